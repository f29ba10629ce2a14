import { randomBytes } from 'node:crypto';
import { type Caller, LOGIN, MADE_UP_ADDRESS } from '../../doctor/call.ts';
import { type Diagnosis, fail, ok, skip, warn } from '../../doctor/diagnosis.ts';
import { CALLERS_PATH } from '../../doctor/gateway-routes.ts';
import { type ModuleReport, REPORT_PATH } from '../../doctor/module-report.ts';
import { TARGETS_KEY } from '../../homeserver/settings.ts';
import { takeCheckCount } from '../../login/examine.ts';
import { relayPlanOf } from '../../modules/relay/plan.ts';
import type { Services } from '../../services.ts';
import type { Settings } from '../../settings.ts';
import type { HomeserverFindings } from './homeserver.ts';

const CHECK = 'module';
const ADD_BLOCK = 'Put the block from "mxgate synapse-config" into homeserver.yaml, and restart Synapse.';
const INSTALL = `Install the Synapse module, as docs/setup/install.md shows. ${ADD_BLOCK}`;
const SET_SECRET = `Set internal.secret, and restart mxgate. ${ADD_BLOCK}`;
const NO_SECRET =
  'Without internal.secret, mxgate cannot ask the Synapse module anything, nor update accounts between logins.';

/** What the config has that only the Synapse module can bring to the homeserver. */
export interface ModuleNeeds {
  readonly passwords: boolean;
  readonly callbacks: boolean;
}

export function moduleNeedsOf({ mas }: Settings, { accounts, modules: { registry } }: Services): ModuleNeeds {
  const hasPasswords =
    accounts.passwordStores.length > 0 || !registry.checkers.isEmpty || registry.has('check3pidAuth');
  const passwords = hasPasswords && mas.url === undefined;
  return { passwords, callbacks: Object.keys(relayPlanOf(registry, passwords).callbacks).length > 0 };
}

/** Whether the module is there, and whether it and the gateway reach each other. */
export async function* examineSynapseModule(
  homeserver: HomeserverFindings,
  needs: ModuleNeeds,
  gateway: Caller | undefined,
  config: Settings,
): AsyncIterable<Diagnosis> {
  const { module, logins } = homeserver;
  // With the sign-in page, a homeserver can do without passwords from mxgate.
  const passwords =
    needs.passwords &&
    logins !== 'delegated' &&
    !(config.oidc.enabled && (logins === 'none' || !homeserver.isKnownAsSynapse));
  if (!module) {
    if (passwords || needs.callbacks)
      yield await examineAbsence(homeserver, { ...needs, passwords }, gateway, config);
    return;
  }

  if (passwords && !module.passwords) {
    const message = 'The Synapse module has "passwords: false", so no password from a store is checked.';
    yield (config.oidc.enabled ? warn : fail)(
      CHECK,
      message,
      'Remove that line from homeserver.yaml, and restart Synapse.',
    );
  } else if (passwords && logins === 'none') {
    const fix = 'Set password_config.enabled to true in homeserver.yaml, and restart Synapse.';
    yield fail('login', 'The homeserver offers no password login.', fix);
  }
  if (!module.synapse) {
    yield warn(
      CHECK,
      "The Synapse module is of an earlier release. It cannot report Synapse's version, x_forwarded, local passwords, open registration, or whether Synapse reaches the identity service.",
      'Install the Synapse module of this release, as docs/setup/install.md shows, and restart Synapse.',
    );
  }
  yield await examineWayBack(homeserver, module, gateway, config);
}

async function examineWayBack(
  homeserver: HomeserverFindings,
  { synapse, passwords, reach }: ModuleReport,
  gateway: Caller | undefined,
  config: Settings,
): Promise<Diagnosis> {
  const what = 'Whether the Synapse module reaches mxgate';
  if (!gateway) return skip(CHECK, `${what}, because doctor cannot ask the running mxgate.`);
  const reached = ok(CHECK, 'The Synapse module is loaded, has the secret, and reaches mxgate.');
  const fix =
    "In homeserver.yaml, set the module's endpoint to mxgate's own address and port, as Synapse reaches them. Restart Synapse. If Synapse is in a container or on another machine, check server.hostname too.";
  if (!synapse) {
    const caller = passwords ? await whoChecksPasswords(homeserver, gateway, config) : 'unknown';
    if (caller === 'unknown') return skip(CHECK, `${what}, because this release of it cannot say.`);
    if (caller === 'restProvider') return restProviderFault(config);
    return caller === 'module' ? reached : fail(CHECK, 'The Synapse module does not reach mxgate.', fix);
  }

  const way = await reach({ to: 'gateway' });
  if (way.outcome === 'reached') return reached;
  const problem = `The Synapse module does not reach mxgate at its endpoint ${synapse.endpoint}`;
  if (way.outcome !== 'answered')
    return fail(CHECK, `${problem}: ${way.outcome === 'failed' ? way.reason : way.outcome}.`, fix);
  if (way.status === 403) {
    const message = `${problem}: the call is refused, as is any that comes through a proxy.`;
    return fail(CHECK, message, `${fix} If Synapse has http_proxy, add mxgate's host to no_proxy_hosts.`);
  }
  // A gateway that has not been restarted since the upgrade lacks the path, and doctor has said so.
  return way.status === 404 && (await gateway(CALLERS_PATH, {})).status === 404
    ? skip(CHECK, `${what}, because the running mxgate is of another release.`)
    : fail(CHECK, `${problem}: something else answers ${way.status} there.`, fix);
}

async function examineAbsence(
  homeserver: HomeserverFindings,
  needs: ModuleNeeds,
  gateway: Caller | undefined,
  config: Settings,
): Promise<Diagnosis> {
  const { origin, moduleReply, otherSoftware, isKnownAsSynapse } = homeserver;
  const hasSecret = config.internal.secret !== undefined;
  const isPrivate = moduleReply.status === 403 && moduleReply.json.errcode === 'M_FORBIDDEN';
  const loss = needs.passwords
    ? 'Nobody can log in with a password from a store.'
    : "The modules' callbacks never run.";
  const withoutSynapse = needs.passwords
    ? 'use the sign-in page (docs/setup/sign-in.md), or set auth.enabled to false in each store'
    : 'remove the modules';
  if (otherSoftware) {
    const message = `The homeserver is ${otherSoftware}, not Synapse, so it cannot load the Synapse module. ${loss}`;
    return fail(CHECK, message, `With this homeserver, ${withoutSynapse}.`);
  }
  if (isPrivate && hasSecret)
    return fail(CHECK, `The Synapse module has another secret than internal.secret. ${loss}`, ADD_BLOCK);

  const caller =
    gateway && needs.passwords ? await whoChecksPasswords(homeserver, gateway, config) : 'unknown';
  if (caller === 'restProvider') return restProviderFault(config);
  if (caller === 'refused') {
    return hasSecret
      ? fail(CHECK, `The Synapse module has no secret, so mxgate refuses its calls. ${loss}`, ADD_BLOCK)
      : fail(
          CHECK,
          `mxgate refuses Synapse's calls. They come through a proxy, or from outside internal.allowedCidr. ${loss}`,
          SET_SECRET,
        );
  }
  if (caller === 'module') {
    return hasSecret
      ? warn(
          CHECK,
          `The Synapse module checks passwords, but ${origin}${REPORT_PATH} does not lead to it: ${moduleReply.summary}. mxgate cannot update accounts between logins.`,
          `Set ${TARGETS_KEY} to Synapse's own listener, or have the proxy in between pass on /_synapse/mxgate/.`,
        )
      : warn(CHECK, `Synapse asks mxgate for passwords. ${NO_SECRET}`, SET_SECRET);
  }
  if (isPrivate) {
    return caller === 'unknown'
      ? warn(CHECK, NO_SECRET, SET_SECRET)
      : fail(CHECK, `The Synapse module does not reach mxgate. ${loss}`, SET_SECRET);
  }
  if (moduleReply.status === 0 || moduleReply.status >= 500)
    return fail(CHECK, `Cannot ask the Synapse module: ${moduleReply.summary}.`, "Read Synapse's log.");
  if (!isKnownAsSynapse) {
    const message = `The homeserver does not seem to be Synapse, and no Synapse module answers there. ${loss}`;
    return fail(
      CHECK,
      message,
      `If it is not Synapse, ${withoutSynapse}. If it is, see docs/setup/install.md.`,
    );
  }
  // A module without a secret serves no report, so only its calls can show that it is there.
  if (caller === 'unknown' && !hasSecret && homeserver.logins === 'password')
    return warn(CHECK, `doctor cannot tell whether the Synapse module is loaded. ${NO_SECRET}`, SET_SECRET);
  return fail(
    CHECK,
    `The Synapse module is not loaded, or has no secret and does not reach mxgate. ${loss}`,
    INSTALL,
  );
}

function restProviderFault({ internal }: Settings): Diagnosis {
  const harm =
    internal.secret === undefined
      ? 'On Synapse 1.83 and later, a bug in it fails the first login of everyone who has a display name.'
      : 'It cannot send internal.secret, so mxgate refuses every password check of it.';
  return fail(
    CHECK,
    `Synapse uses the old REST password provider. ${harm}`,
    `Remove rest_auth_provider.RestAuthProvider from homeserver.yaml. ${INSTALL}`,
  );
}

/** Tries to log in as someone who does not exist, and asks the gateway who called it about that. */
async function whoChecksPasswords(
  { call, logins }: HomeserverFindings,
  gateway: Caller,
  { matrix: { domain } }: Settings,
): Promise<'module' | 'restProvider' | 'refused' | 'nobody' | 'unknown'> {
  if (logins !== 'password') return 'unknown';
  const user = `mxgate-doctor-${randomBytes(4).toString('hex')}`;
  await gateway(CALLERS_PATH, {});
  const { status } = await call(
    LOGIN,
    {
      type: 'm.login.password',
      identifier: { type: 'm.id.user', user },
      password: randomBytes(16).toString('hex'),
    },
    // Synapse allows an address few logins, and those of this machine are kept for --user.
    { 'x-forwarded-for': MADE_UP_ADDRESS },
  );
  const { json } = await gateway(CALLERS_PATH, {});
  if (json.restProvider) return 'restProvider';
  if (await takeCheckCount(gateway, `@${user}:${domain}`)) return 'module';
  if (json.refused) return 'refused';
  return status === 429 || status === 0 ? 'unknown' : 'nobody';
}
