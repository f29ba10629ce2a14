import { createPublicKey, verify } from 'node:crypto';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { freePort } from '../../scripts/servers/ports.ts';
import { storeOf } from '../accounts/as-synapse.ts';
import { configFile, mxgate, targeting } from '../support/command.ts';
import { byEmail, type Gateway, startGateway } from '../support/gateway.ts';
import { stateIn } from '../support/identity.ts';
import { during, folderWith } from '../support/lifetime.ts';
import { startRecorder } from '../support/recorder.ts';
import { CLIENT, relyingParty } from './browser-stand-in.ts';

const PROVIDER_ID = '01JMXGATE00000000000000000';
const ADMIN = { clientId: '01JMXGATE0ADM1N00000000000', clientSecret: 'admin-secret' };
const CALLBACK = `https://auth.example.org/upstream/callback/${PROVIDER_ID}`;

/** MAS is in no package registry. This records what it is sent, and keeps who is locked. */
async function startMas(issuer: string) {
  const locks = new Map<string, string>();
  const faults = { isDown: false, clientId: CLIENT.id };
  const user = (name: string) => ({
    data: { id: `ID${name}`, attributes: { locked_at: locks.get(name) ?? null } },
  });
  const recorder = await during(
    startRecorder(({ url, headers }, response) => {
      if (faults.isDown) return [503, {}];
      if (url.startsWith('/upstream/authorize/')) {
        const query = new URLSearchParams({ client_id: faults.clientId, redirect_uri: CALLBACK });
        return void response.writeHead(303, { location: `${issuer}/auth?${query}` }).end();
      }
      if (url === '/oauth2/token')
        return headers.authorization === `Basic ${btoa(`${ADMIN.clientId}:${ADMIN.clientSecret}`)}`
          ? { access_token: 'admin' }
          : [401, {}];
      if (!url.startsWith('/api/admin/')) return { flows: [] };
      if (headers.authorization !== 'Bearer admin') return [401, {}];

      const [, name = '', action] = /users\/(?:by-username\/|ID)([^/]+)(?:\/(\w+))?$/.exec(url) ?? [];
      if (action === 'lock') locks.set(name, new Date().toISOString());
      if (action === 'unlock') locks.delete(name);
      return name.startsWith('mxgate') ? [404, { errors: [] }] : user(name);
    }),
  );
  const logoutTokens = () =>
    recorder.requests
      .filter(({ url }) => url === `/upstream/backchannel-logout/${PROVIDER_ID}`)
      .map(({ body }) => new URLSearchParams(String(body)).get('logout_token') ?? '');
  return { ...recorder, locks, faults, logoutTokens };
}

async function site() {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const issuer = `${url}/_mxgate/oidc`;
  const mas = await startMas(issuer);
  // Under MAS, Synapse has no /login.
  const homeserver = await during(
    startRecorder(({ url }) =>
      url.endsWith('/versions') ? { versions: [] } : [404, { errcode: 'M_UNRECOGNIZED' }],
    ),
  );
  const config = {
    ...stateIn(join(folderWith(), 'state.db')),
    ...targeting(homeserver.url),
    'server.port': port,
    'server.publicUrl': url,
    'matrix.v2': false,
    'accounts.checkInterval': '100ms',
    oidc: { enabled: true, clients: [{ ...CLIENT, redirectUris: [CALLBACK] }] },
    mas: { url: mas.url, admin: ADMIN },
  };
  let gateway: Gateway | undefined;
  return {
    mas,
    homeserver,
    issuer,
    url,
    async restartWith(...people: string[]) {
      await gateway?.stop();
      gateway = await during(startGateway(undefined, { ...config, stores: [storeOf(people)] }));
      return gateway;
    },
    signIn: async (name: string) => (await relyingParty(issuer, CALLBACK)).signIn(name),
    command: (args: string[], more = {}) =>
      mxgate(['-c', configFile({ ...config, stores: [storeOf(['ann'])], ...more }), ...args]),
  };
}

const claimsIn = (token: string) => JSON.parse(Buffer.from(token.split('.')[1], 'base64url').toString());

describe('under Matrix Authentication Service', () => {
  it('login, logout, refresh and the SSO redirect go to MAS, with addresses rewritten and one client address', async () => {
    const { mas, homeserver, restartWith } = await site();
    const gateway = await restartWith('ann');
    await gateway.login(byEmail('ann@example.org'), 'secret', { 'x-forwarded-for': '192.0.2.1, 192.0.2.2' });
    expect(mas.requests.at(-1)).toMatchObject({
      json: { identifier: { type: 'm.id.user', user: 'ann' } },
      headers: { 'x-forwarded-for': '192.0.2.2' },
    });

    const calls = [
      'GET v3/login',
      'GET r0/login/sso/redirect/x?redirectUrl=y',
      'POST v3/logout',
      'POST v3/logout/all',
      'POST v3/refresh',
      'GET v1/auth_metadata',
    ];
    for (const [method, path] of calls.map((call) => call.split(' ')))
      await fetch(`${gateway.url}/_matrix/client/${path}`, { method });
    const seenBy = ({ requests }) =>
      requests.map(({ method, url }) => `${method} ${url.replace('/_matrix/client/', '')}`);
    expect([seenBy(mas).slice(1), seenBy(homeserver)]).toEqual([calls.slice(0, -1), calls.slice(-1)]);
  });

  it('a leaver is logged out and locked, although MAS was down and mxgate restarted, and unlocked on return', async () => {
    const { mas, issuer, restartWith, signIn } = await site();
    await restartWith('ann#1', 'bob#2');
    for (const name of ['ann', 'bob']) await signIn(name);

    mas.faults.isDown = true;
    const { warnings } = await restartWith('bob#2');
    await expect.poll(() => warnings().filter((line) => line.includes('keep trying'))).toHaveLength(2);
    await restartWith('bob#2');
    const failed = mas.logoutTokens().length;
    mas.faults.isDown = false;
    await expect.poll(() => [...mas.locks.keys()]).toEqual(['ann']);
    await expect.poll(() => mas.logoutTokens().length).toBeGreaterThan(failed);

    const token = mas.logoutTokens().at(-1);
    expect(claimsIn(token)).toEqual({
      iss: issuer,
      aud: CLIENT.id,
      sub: 'ann',
      iat: expect.any(Number),
      exp: expect.any(Number),
      jti: expect.any(String),
      events: { 'http://schemas.openid.net/event/backchannel-logout': {} },
    });
    const { keys } = await (await fetch(`${issuer}/jwks`)).json();
    const [signed, signature] = token.split(/\.(?=[^.]*$)/);
    expect(
      verify(
        'sha256',
        Buffer.from(signed),
        createPublicKey({ key: keys[0], format: 'jwk' }),
        Buffer.from(signature, 'base64url'),
      ),
    ).toBe(true);

    const sent = mas.logoutTokens().length;
    await restartWith('ann#1', 'bob#2');
    await signIn('ann');
    expect([mas.locks.size, mas.logoutTokens().length]).toEqual([0, sent]);
  });

  it('a lock that an admin set, before or after ours, is never lifted', async () => {
    const { mas, restartWith, signIn } = await site();
    const everyone = ['before#1', 'after#2', 'ours#3'];
    await restartWith(...everyone);
    for (const name of ['before', 'after', 'ours']) await signIn(name);
    mas.locks.set('before', '2020-01-01T00:00:00Z');
    const { logText } = await restartWith('other');
    await expect.poll(() => logText().match(/Locked @/g)).toHaveLength(2);
    mas.locks.set('after', new Date(Date.now() + 5000).toISOString());

    await restartWith(...everyone);
    for (const name of ['before', 'after', 'ours']) await signIn(name);
    expect([...mas.locks.keys()].sort()).toEqual(['after', 'before']);
  });

  it('mas-config prints the provider and the admin client, and synapse-config leaves passwords out', async () => {
    const { command, issuer } = await site();
    expect(parse((await command(['mas-config'])).stdout)).toMatchObject({
      upstream_oauth2: {
        providers: [
          {
            id: PROVIDER_ID,
            issuer,
            client_secret: CLIENT.secret,
            claims_imports: { localpart: { on_conflict: 'set' } },
          },
        ],
      },
      policy: { data: { admin_clients: [ADMIN.clientId] } },
    });
    expect(parse((await command(['synapse-config'])).stdout).modules[0].config.passwords).toBe(false);
    expect(await command(['synapse-config', '--sso'])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('/_synapse/client/oidc/callback'),
    });
  });

  it('doctor passes a sound set-up, and names the routing, the client and the callbacks that never run', async () => {
    const { command, restartWith, mas, url, homeserver } = await site();
    const problems = async (at: string, more = {}) =>
      JSON.parse((await command(['doctor', '--json', '--url', at], more)).stdout)
        .checks.filter(
          ({ status, check }) =>
            status !== 'ok' &&
            !['privacy', 'gateway'].includes(check) &&
            !(check === 'proxy' && status === 'warn'),
        )
        .map(({ status, message }) => `${status}: ${message}`);
    await restartWith('ann');
    expect(await problems(url)).toEqual([]);

    mas.faults.clientId = 'other';
    const broken = {
      mas: { url: mas.url, admin: { ...ADMIN, clientSecret: 'wrong' } },
      'internal.secret': 's',
      modules: [{ module: 'mxgate/leavers' }],
    };
    const found = (await problems(homeserver.url, broken)).join('\n');
    for (const cause of [
      /fail: MAS calls itself the client "other"/,
      /fail: The accounts of leavers cannot be locked/,
      /fail: .*v3\/logout does not reach mxgate/,
      /warn: .*never run: isUserExpired/,
    ])
      expect(found).toMatch(cause);
    expect(await problems(homeserver.url, { mas: {}, oidc: {}, 'directory.enabled': false })).toEqual([
      expect.stringMatching(/^fail: .*login answers 404/),
    ]);
  });
});
