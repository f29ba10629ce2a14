import { MADE_UP_ADDRESS } from '../../doctor/call.ts';
import type { ExaminedHomeserver } from '../../doctor/checks.ts';
import { type Diagnosis, fail, ok, skip, warn } from '../../doctor/diagnosis.ts';
import type { SynapseSettings } from '../../doctor/module-report.ts';
import { TARGETS_KEY } from '../../homeserver/settings.ts';
import { registerPolicyOf } from '../../policy/settings.ts';
import type { Settings } from '../../settings.ts';
import type { ModuleNeeds } from './synapse-module.ts';

const CHECK = 'synapse';
const OLDEST_MINOR = 136;
const IN_FILE = 'in homeserver.yaml, and restart Synapse.';

/** The settings of Synapse that bear on mxgate, as its module reports them. */
export function* examineSynapseSettings(
  { origin, logins, module }: ExaminedHomeserver,
  needs: ModuleNeeds,
  config: Settings,
): Iterable<Diagnosis> {
  const synapse = module?.synapse;
  if (!synapse) {
    yield skip(
      CHECK,
      "Synapse's version, x_forwarded, local passwords and registration. That needs the Synapse module of this release, with internal.secret.",
    );
    return;
  }
  yield examineVersion(synapse);
  yield examineForwarding(synapse, origin);
  // Matrix Authentication Service has its own settings for the rest.
  if (!needs.passwords || logins === 'delegated') return;
  yield examineLocalPasswords(synapse, config);
  yield examineRegistration(synapse, config);
  yield* examineOtherProviders(synapse);
}

function examineVersion({ version }: SynapseSettings): Diagnosis {
  const [major = 0, minor = 0] = version.match(/\d+/g)?.map(Number) ?? [];
  return major > 1 || minor >= OLDEST_MINOR
    ? ok(CHECK, `It is Synapse ${version}.`)
    : warn(
        CHECK,
        `Synapse ${version} is too old for some callbacks. Password login works from 1.100 on.`,
        `Upgrade Synapse to 1.${OLDEST_MINOR} or later.`,
      );
}

function examineForwarding({ x_forwarded, client_address }: SynapseSettings, origin: string): Diagnosis {
  const harm = `Synapse takes every client for ${client_address ?? 'the same one'}, so they share one limit on logins.`;
  if (!x_forwarded) {
    const message = `The listener at ${origin} lacks "x_forwarded: true". ${harm}`;
    return fail(CHECK, message, `Add "x_forwarded: true" to that listener ${IN_FILE}`);
  }
  if (client_address === MADE_UP_ADDRESS)
    return ok(CHECK, "x_forwarded is on, so Synapse sees each client's address.");
  return fail(
    CHECK,
    `A proxy between mxgate and Synapse drops or replaces X-Forwarded-For. ${harm}`,
    `Have that proxy pass the header on, or set ${TARGETS_KEY} to Synapse's own listener.`,
  );
}

function examineLocalPasswords({ local_passwords }: SynapseSettings, { accounts }: Settings): Diagnosis {
  if (!local_passwords) return ok(CHECK, 'Local passwords are off, so Synapse takes no password of its own.');
  if (accounts.links)
    return ok(
      CHECK,
      "Local passwords are on. The module keeps new ones off the accounts of a store's people.",
    );
  return warn(
    CHECK,
    'Local passwords are on, and accounts.links is false. Someone who sets a password in Synapse can still log in after they leave the store.',
    `Remove "accounts.links: false". Or set password_config.localdb_enabled to false ${IN_FILE}`,
  );
}

function examineRegistration({ registration }: SynapseSettings, { register }: Settings): Diagnosis {
  if (registration === 'closed') return ok(CHECK, 'Registration is closed.');
  if (registration === 'token') return ok(CHECK, 'Registration needs a token.');
  if (registration === 'threepid' && registerPolicyOf(register))
    return ok(CHECK, 'Registration needs an address, which the register policy judges.');
  return warn(
    CHECK,
    'Registration is open. A stranger can get an account, also under a name that a colleague is given later.',
    `People in a store need no registration. Set enable_registration to false, or registration_requires_token to true, ${IN_FILE}`,
  );
}

function* examineOtherProviders({ modules }: SynapseSettings): Iterable<Diagnosis> {
  const from = (name: string): string[] => modules.filter((module) => module.startsWith(`${name}.`));
  const remove = `Remove that entry from modules or password_providers ${IN_FILE}`;
  for (const name of from('rest_auth_provider'))
    yield warn(
      CHECK,
      `The old REST password provider (${name}) is still loaded. mxgate refuses its calls.`,
      remove,
    );
  for (const name of from('ldap_auth_provider'))
    yield warn(
      CHECK,
      `Synapse's LDAP module (${name}) is still loaded. It can let in people whom mxgate refuses.`,
      remove,
    );
  if (from('mxgate_synapse').length > 1) {
    const message = 'The Synapse module is listed twice. A wrong password counts twice towards a lockout.';
    yield warn(CHECK, message, `Keep one entry ${IN_FILE}`);
  }
}
