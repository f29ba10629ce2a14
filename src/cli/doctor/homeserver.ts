import { valueWithin } from '../../config/shape.ts';
import { type Caller, headersOf, homeserverCaller, LOGIN, type Outcome } from '../../doctor/call.ts';
import type { ExaminedHomeserver } from '../../doctor/checks.ts';
import { type Diagnosis, fail, ok, skip } from '../../doctor/diagnosis.ts';
import { askModule } from '../../doctor/module-report.ts';
import { callHomeserver } from '../../homeserver/call.ts';
import { troubleWith } from '../../homeserver/ping.ts';
import type { HomeserverTarget } from '../../homeserver/targets.ts';
import { PROBE_HEADER } from '../../http/probe.ts';
import {
  certificateFix,
  describeNetworkError,
  errorCode,
  isCertificateError,
} from '../../observability/network-error.ts';
import type { Settings } from '../../settings.ts';

const CHECK = 'homeserver';
const DEADLINE_MS = 3000;

export interface HomeserverFindings extends ExaminedHomeserver {
  /** Its name, if it says that it is something other than Synapse. */
  readonly otherSoftware: string | undefined;
  readonly isKnownAsSynapse: boolean;
  /** Its answer to the request for the module's report. */
  readonly moduleReply: Outcome;
}

/** Returns what it found, if a homeserver answers there. */
export async function* examineHomeserver(
  target: HomeserverTarget,
  { matrix: { domain }, internal }: Settings,
): AsyncGenerator<Diagnosis, HomeserverFindings | undefined> {
  const { origin } = target;
  const obstacle = await obstacleTo(target);
  if (obstacle) {
    yield obstacle;
    yield skip('module', `The Synapse module and Synapse's settings, because ${origin} cannot be asked.`);
    return undefined;
  }
  yield ok(CHECK, `${origin} answers.`);

  const call = homeserverCaller(target);
  const [keys, version, logins, { reply, report }] = await Promise.all([
    call('/_matrix/key/v2/server'),
    call('/_matrix/federation/v1/version'),
    loginsOf(call),
    askModule(call, internal.secret),
  ]);
  const name = keys.json.server_name;
  if (typeof name !== 'string')
    yield skip(
      'domain',
      `Whether matrix.domain is right, because ${origin} does not serve the federation API.`,
    );
  else if (name !== domain)
    yield fail(
      'domain',
      `The homeserver is ${name}, but matrix.domain is ${domain}.`,
      `Set matrix.domain to ${name}.`,
    );

  const software = valueWithin(version.json.server, 'name');
  const isKnownAsSynapse = report !== undefined || /synapse/i.test(`${software} ${version.server}`);
  return {
    ...{ origin, call, logins, module: report, moduleReply: reply, isKnownAsSynapse },
    otherSoftware: typeof software === 'string' && !isKnownAsSynapse ? software : undefined,
  };
}

async function obstacleTo(target: HomeserverTarget): Promise<Diagnosis | undefined> {
  const { origin, key } = target;
  const setKey = `set ${key} to the homeserver's own client listener, such as http://127.0.0.1:8008.`;
  try {
    // A preflight, because a POST would use up one of the few logins that Synapse allows an address.
    const preflight = { method: 'OPTIONS', target: LOGIN, headers: { [PROBE_HEADER]: '1' } } as const;
    if (headersOf(await callHomeserver(target, preflight, DEADLINE_MS)).has(PROBE_HEADER))
      return fail(
        CHECK,
        `${origin} leads back to mxgate, so logins would go round in circles.`,
        `Leave out the proxy: ${setKey}`,
      );
  } catch (error) {
    const fix = fixForConnection(error) ?? `Start the homeserver, or ${setKey}`;
    return fail(CHECK, `${origin}: ${describeNetworkError(error)}.`, fix);
  }
  const trouble = await troubleWith(target);
  return trouble
    ? fail(CHECK, `${origin}: ${trouble}.`, `Give that listener the client resource, or ${setKey}`)
    : undefined;
}

function fixForConnection(error: unknown): string | undefined {
  if (errorCode(error) === 'EACCES')
    return "Let mxgate's user read and write the socket, and run doctor as that user.";
  if (!isCertificateError(error)) return undefined;
  return certificateFix(error) ?? "Set NODE_EXTRA_CA_CERTS to the CA's file, for mxgate and for doctor.";
}

async function loginsOf(call: Caller): Promise<ExaminedHomeserver['logins']> {
  const { status, json } = await call(LOGIN);
  // A homeserver that delegates has no /login of its own, and names its issuer if that is reachable.
  if (status === 404 || (await call('/_matrix/client/v1/auth_metadata')).json.issuer) return 'delegated';
  return JSON.stringify(json.flows ?? []).includes('"m.login.password"') ? 'password' : 'none';
}
