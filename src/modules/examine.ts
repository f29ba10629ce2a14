import type { ExaminedHomeserver } from '../doctor/checks.ts';
import { type Diagnosis, fail, ok, warn } from '../doctor/diagnosis.ts';
import type { Registry } from './registry.ts';
import { type RelayPlan, relayPlanOf } from './relay/plan.ts';

const FIX = 'Put the block from "mxgate synapse-config" into homeserver.yaml, and restart Synapse.';

const NEVER_UNDER_MAS = ['checkLoginForSpam', 'isUserExpired', 'onLoggedOut', 'check3pidAuth'] as const;

/** Compares what the modules register with what the Synapse module says that it relays. */
export function examineModules(
  { logins, module: actual }: ExaminedHomeserver,
  registry: Registry,
): Diagnosis[] {
  if (!actual) return [];
  const wanted = describe(relayPlanOf(registry, actual.passwords));
  const isDelegated = logins === 'delegated';
  const relayed = describe(actual);
  const missing = wanted.filter((item) => !relayed.includes(item));
  const needless = relayed.filter((item) => !wanted.includes(item));
  const hasLogins =
    !registry.checkers.isEmpty || registry.has('check3pidAuth') || registry.has('onLoggedOut');
  const diagnoses = [
    missing.length > 0 && fail('modules', `Synapse does not relay ${missing.join(', ')}.`, FIX),
    needless.length > 0 &&
      warn('modules', `Synapse relays what no module asks for: ${needless.join(', ')}.`, FIX),
    !isDelegated &&
      hasLogins &&
      !actual.passwords &&
      warn(
        'modules',
        'The Synapse module has "passwords: false", so no module sees a login or a logout.',
        'Remove that setting, or those modules.',
      ),
  ].filter((diagnosis) => diagnosis !== false);
  return diagnoses.length > 0 || wanted.length === 0
    ? diagnoses
    : [ok('modules', `Synapse relays ${wanted.join(', ')}.`)];
}

function describe({ callbacks, login_types }: RelayPlan): string[] {
  return [
    ...Object.entries(callbacks).map(([name, onFailure]) => `${name} (on failure: ${onFailure})`),
    ...Object.entries(login_types).map(
      ([type, fields]) => `the login type ${type} (${fields.toSorted().join(' ')})`,
    ),
  ];
}

export function examineUnderMas(registry: Registry): Diagnosis[] {
  const unused = [
    ...NEVER_UNDER_MAS.filter((name) => registry.has(name)),
    ...Object.keys(registry.checkers.customTypes),
  ];
  if (unused.length === 0) return [];
  const message = `Under Matrix Authentication Service the Synapse module needs "passwords: false", and these never run: ${unused.join(', ')}.`;
  return [
    warn(
      'modules',
      message,
      'Remove the modules that need them. The sign-in page and mas.admin take the place of mxgate/leavers.',
    ),
  ];
}
