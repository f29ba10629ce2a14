import { call, LOGIN, MADE_UP_ADDRESS, probe, SEE_VHOSTS, tlsFix } from '../../doctor/call.ts';
import type { Site } from '../../doctor/checks.ts';
import { type Diagnosis, fail, ok, skip, warn } from '../../doctor/diagnosis.ts';
import { hostNameOf, TARGETS_KEY } from '../../homeserver/settings.ts';
import type { Settings } from '../../settings.ts';

// nginx routes by the decoded path, which ends in /_matrix/. Synapse routes by the raw one.
const DISGUISED_ADMIN_PATH = `/_synapse/admin/v1/registration_tokens/x${'%2F..'.repeat(5)}%2F_matrix%2Fclient%2Fversions`;

/** Looks at the public URL as a client would. `paths` are those of the client API that must reach mxgate. */
export async function* examineFrontProxy(
  url: string,
  { gateway, homeservers }: Site,
  settings: Settings,
  paths: readonly string[],
): AsyncIterable<Diagnosis> {
  const versions = await call(`${url}/_matrix/client/versions`);
  if (versions.status === 0) {
    const fix = tlsFix(versions) ?? 'Give --url the address that clients use, and check that the proxy runs.';
    return yield fail('proxy', `Cannot reach ${url}: ${versions.summary}.`, fix);
  }
  if (versions.status >= 500 && (homeservers.length === 0 || !gateway))
    return yield skip('proxy', 'The front proxy, because a server behind it is down.');
  if (!versions.json.versions) {
    const fix = `Give --url the address that clients use, and have the proxy pass /_matrix/ to the homeserver. ${SEE_VHOSTS}`;
    return yield fail('proxy', `${url} is no Matrix server: ${versions.summary}.`, fix);
  }

  const routes = await Promise.all(paths.map((path) => examineRoute(url, path)));
  if (gateway || routes.some(({ status }) => status === 'ok')) yield* routes;
  else yield skip('proxy', "The front proxy's routes, because doctor cannot ask the running mxgate.");
  if (routes[paths.indexOf('login')]?.status === 'ok') yield* await examineHeaders(url, settings);
  yield* await examineExposure(url);
}

async function examineRoute(url: string, path: string): Promise<Diagnosis> {
  for (const version of ['v3', 'r0']) {
    const target = `/_matrix/client/${version}/${path}`;
    const { seen, summary } = await probe(url + target);
    if (!seen)
      return fail(
        'proxy',
        `${target} does not reach mxgate: ${summary}.`,
        `Route this path to mxgate. ${SEE_VHOSTS}`,
      );
  }
  return ok('proxy', `/${path} reaches mxgate.`);
}

async function examineHeaders(url: string, { dns }: Settings): Promise<Diagnosis[]> {
  const { seen, summary } = await probe(url + LOGIN, { 'X-Forwarded-For': MADE_UP_ADDRESS });
  if (!seen) return [skip('proxy', `The client's address, because the request failed: ${summary}.`)];

  const diagnoses: Diagnosis[] = [];
  const names = dns.overwrite.homeserver.client.map(({ name }) => hostNameOf(name));
  if (names.length > 1 && !names.includes('*') && !names.includes(hostNameOf(seen.host))) {
    diagnoses.push(
      fail(
        'proxy',
        `mxgate is asked for the host ${seen.host}, which has no homeserver.`,
        `Keep the Host header, and add the name to ${TARGETS_KEY}.`,
      ),
    );
  }
  if (!seen.trusted) {
    diagnoses.push(
      fail(
        'proxy',
        `mxgate takes every client for ${seen.client}, so they share one rate limit.`,
        `Add ${seen.client} to server.trustedProxies.`,
      ),
    );
  } else if (seen.client === MADE_UP_ADDRESS) {
    const message =
      'A forged X-Forwarded-For was believed. Unless this machine is a trusted proxy, clients can dodge the rate limits.';
    diagnoses.push(
      warn('proxy', message, `Have the proxy replace that header with the client's address. ${SEE_VHOSTS}`),
    );
  }
  return diagnoses.length > 0
    ? diagnoses
    : [ok('proxy', `mxgate sees the client's address (${seen.client}).`)];
}

async function examineExposure(url: string): Promise<Diagnosis[]> {
  const [internal, admin, disguised, ready] = await Promise.all([
    call(`${url}/_matrix-internal/identity/v1/check_credentials`, { user: { id: '', password: '' } }),
    call(`${url}/_synapse/admin/v1/server_version`),
    call(url + DISGUISED_ADMIN_PATH),
    call(`${url}/ready`),
  ]);
  const exposed = [
    internal.json.auth && '/_matrix-internal is open: anyone can try passwords there.',
    internal.json.errcode === 'M_FORBIDDEN' &&
      "/_matrix-internal is passed on, and only mxgate's own check stops it.",
    admin.json.server_version && "/_synapse/admin, Synapse's admin API, is public.",
    !admin.json.server_version &&
      disguised.json.errcode === 'M_MISSING_TOKEN' &&
      "/_synapse/admin, Synapse's admin API, is reached by a path that holds %2F and two dots.",
    ready.json.details && '/ready shows its details to anyone.',
  ].filter((message) => typeof message === 'string');

  const fix = `Pass on only /_matrix/ (with that last slash), /_synapse/client/ and /_mxgate/oidc/, judged by the raw path, and set internal.secret. ${SEE_VHOSTS}`;
  if (exposed.length > 0) return exposed.map((message) => fail('privacy', message, fix));

  // A proxy also answers 502 for a path that it passes on to a server that is down.
  const unclear = [internal, admin, disguised, ready].find(
    ({ status }) => status === 0 || status === 429 || status >= 500,
  );
  return unclear
    ? [
        skip(
          'privacy',
          `What the proxy exposes, because a request for a private path failed: ${unclear.summary}.`,
        ),
      ]
    : [ok('privacy', 'Nothing private is exposed.')];
}
