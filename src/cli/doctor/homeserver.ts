import { call, LOGIN } from '../../doctor/call.ts';
import type { ExaminedHomeserver } from '../../doctor/checks.ts';
import { type Diagnosis, fail, ok } from '../../doctor/diagnosis.ts';
import { fetchAt } from '../../doctor/fetch-at.ts';
import { troubleWith } from '../../homeserver/ping.ts';
import type { HomeserverTarget } from '../../homeserver/targets.ts';
import { PROBE_HEADER } from '../../http/probe.ts';

export interface HomeserverFindings extends ExaminedHomeserver {
  readonly diagnoses: Diagnosis[];
}

const LOGIN_DIAGNOSES: Record<ExaminedHomeserver['logins'], Diagnosis[]> = {
  password: [],
  // The checks of mas/ and sign-in/ judge that.
  delegated: [],
  none: [
    fail(
      'login',
      'The homeserver offers no password login.',
      'Set password_config.enabled to true in homeserver.yaml, and add the block from "mxgate synapse-config".',
    ),
  ],
};

export async function examineHomeserver(
  target: HomeserverTarget,
  domain: string,
): Promise<HomeserverFindings> {
  const { origin, key } = target;
  const unusable = (diagnosis: Diagnosis): HomeserverFindings => ({
    diagnoses: [diagnosis],
    origin,
    logins: 'none',
  });

  // A preflight, because a POST would use up one of the few logins that Synapse allows an address.
  const preflight = await fetchAt(origin + LOGIN, {
    method: 'OPTIONS',
    headers: { [PROBE_HEADER]: '1' },
    signal: AbortSignal.timeout(3000),
  }).catch(() => undefined);
  if (preflight?.headers.has(PROBE_HEADER)) {
    return unusable(
      fail(
        'homeserver',
        `${origin} leads back to mxgate, so logins would go round in circles.`,
        `Set ${key} to the homeserver's own port, such as http://127.0.0.1:8008.`,
      ),
    );
  }

  const trouble = await troubleWith(target);
  if (trouble)
    return unusable(
      fail(
        'homeserver',
        `${origin}: ${trouble}.`,
        `Start the homeserver, or set ${key} to its client listener.`,
      ),
    );

  const diagnoses = [ok('homeserver', `${origin} answers.`)];
  const [keys, flows] = await Promise.all([call(`${origin}/_matrix/key/v2/server`), call(origin + LOGIN)]);
  const name = keys.json.server_name;
  if (typeof name === 'string' && name !== domain) {
    diagnoses.push(
      fail(
        'domain',
        `The homeserver is ${name}, but matrix.domain is ${domain}.`,
        `Set matrix.domain to ${name}.`,
      ),
    );
  }

  const logins = await loginsOf(origin, flows.status, JSON.stringify(flows.json.flows ?? []));
  return { origin, logins, diagnoses: [...diagnoses, ...LOGIN_DIAGNOSES[logins]] };
}

async function loginsOf(
  origin: string,
  status: number,
  flows: string,
): Promise<ExaminedHomeserver['logins']> {
  // A homeserver that delegates has no /login of its own, and names its issuer if that is reachable.
  if (status === 404 || (await call(`${origin}/_matrix/client/v1/auth_metadata`)).json.issuer)
    return 'delegated';
  return flows.includes('"m.login.password"') ? 'password' : 'none';
}
