import { afterAll, beforeAll, beforeEach, expect, it } from 'vitest';
import { LOGIN_PATH, SEARCH_PATH } from '../../src/matrix/client-paths.ts';
import { PROFILE_PATH } from '../../src/profile/profile-route.ts';
import { during } from '../support/lifetime.ts';
import { type Answer, startRecorder } from '../support/recorder.ts';
import { describeWith } from '../support/requires.ts';
import type { FrontProxy } from './run-proxy.ts';
import {
  CLIENT_ADDRESS,
  disguises,
  FORGED_HEADERS,
  IDENTITY,
  LOGIN,
  PROXIES,
  SEARCH,
  SIGN_IN,
  SITES,
  send,
  startGatewayRecorder,
} from './sites.ts';

const SYNC = '/_matrix/client/v3/sync';
const PROFILES = ['@a:b.c', '%40a%3Ab.c/displayname', '@a:b.c/avatar_url'].map((rest) => `profile/${rest}`);
// Until a policy's file is copied in, these do not depend on mxgate.
const POLICED = ['createRoom', 'rooms/!r:b.c/invite', 'register/email/requestToken'];
const PASSWORDS = ['account/password', 'account/password/email/requestToken'];
const ACCOUNT = [...PASSWORDS, 'account/password/msisdn/requestToken', 'account/whoami'];
const CLIENT_PATHS = ['api/v1', 'r0', 'unstable', 'v3', 'v4', 'v12'].flatMap((version) =>
  ['login', 'login/sso/redirect', 'user_directory/search', 'sync', ...ACCOUNT, ...PROFILES, ...POLICED].map(
    (rest) => `/_matrix/client/${version}/${rest}`,
  ),
);

// Recorders stand in for both upstreams, to show exactly what a proxy sends and to whom.
for (const { name, kind, config, server, start } of SITES) {
  describeWith([server], `${name}: what it sends`, () => {
    let gateway: Awaited<ReturnType<typeof startRecorder>>;
    let homeserver: typeof gateway;
    let proxy: FrontProxy;
    let answer: Answer | undefined;
    const received = () => [...gateway.requests, ...homeserver.requests];
    // A snippet leaves the other paths to the vhost around it.
    const ownPaths =
      kind === 'snippet' ? [LOGIN, SEARCH, IDENTITY, SIGN_IN] : [LOGIN, SEARCH, IDENTITY, SIGN_IN, SYNC];

    beforeAll(async () => {
      gateway = await startGatewayRecorder((...args) => (answer ? answer(...args) : { from: 'gateway' }));
      homeserver = await startRecorder((...args) => (answer ? answer(...args) : { from: 'homeserver' }));
      proxy = await start(gateway.port, homeserver.port);
    });
    afterAll(() => Promise.all([proxy?.stop(), gateway.stop(), homeserver.stop()]));
    beforeEach(() => {
      answer = undefined;
      gateway.requests.length = 0;
      homeserver.requests.length = 0;
    });

    it('sends each path to the right upstream, with its query', async () => {
      const others = ['/_matrix/key/v2/server', '/_synapse/client/pick_idp', '/.well-known/matrix/client'];
      const identity = ['versions', 'v2', 'api/v1/lookup', 'v2/pubkey/ed25519%3A0'].map(
        (rest) => `/_matrix/identity/${rest}`,
      );
      for (const path of [...CLIENT_PATHS, ...others, ...identity]) {
        const isOurs =
          kind === 'all' ||
          identity.includes(path) ||
          PASSWORDS.some((rest) => path.endsWith(rest)) ||
          [LOGIN_PATH, SEARCH_PATH, PROFILE_PATH].some((ours) => ours.test(path));
        for (const target of [path, `${path}?a=%2f+b&c`]) {
          await send(proxy, target, {});
          expect((isOurs ? gateway : homeserver).requests.at(-1)?.url).toBe(target);
        }
      }
    });

    it.each([
      '/_matrix/federation/v2/invite/%21r%3Aexample.org/%24a%2Fb',
      '/_matrix/client/v3/rooms/!r:example.org/state/m.thing//a%2fb%20%C3%A9%25?x=//%2F',
      '/_matrix//client/versions',
      '/_matrix/client/v3/login//',
    ])('leaves %s as it is', async (target) => {
      await send(proxy, target);
      expect(received().map(({ url }) => url)).toEqual([target]);
    });

    // Apache may normalise these, which is safe as long as mxgate gets the result.
    it.each(['/_matrix/client/v3//login', '/_matrix/client/v3/%6Cogin', '/_matrix/client/x/../v3/login'])(
      'does not turn %s into a login that skips mxgate',
      async (target) => {
        await send(proxy, target, {});
        const fate = gateway.requests[0]?.url === LOGIN ? 'inspected' : received()[0].url;
        expect(server.name === 'Apache' ? [target, 'inspected'] : [target]).toContain(fate);
      },
    );

    it.each(ownPaths)('keeps Host, and replaces forged forwarding headers, on %s', async (path) => {
      await send(proxy, path, {}, { ...FORGED_HEADERS, Host: 'matrix.example.org:8448' });
      const [{ headers }] = received();
      expect(headers).toMatchObject({
        host: 'matrix.example.org:8448',
        'x-forwarded-for': CLIENT_ADDRESS,
        'x-forwarded-proto': 'https',
      });
      expect(JSON.stringify(headers)).not.toMatch(/192\.0\.2|forged/);
    });

    it.each(ownPaths)('does not let Connection strip the client address on %s', async (path) => {
      await send(proxy, path, {}, { Connection: 'close, X-Forwarded-For' });
      expect(received()[0].headers['x-forwarded-for']).toBe(CLIENT_ADDRESS);
    });

    it('passes on no private path, however it is spelt', async () => {
      const paths = [
        '/_matrix-internal/identity/v1/check_credentials',
        '/_synapse/admin/v1/server_version',
        '/_synapse/mxgate/accounts',
      ];
      if (kind !== 'snippet') paths.push('/_synapse/metrics', '/_synapse/mas/query_user', '/ready');
      for (const target of paths.flatMap(disguises)) await send(proxy, target, {});

      // Both upstreams route these by the raw path. Only a whole vhost can have an allow-list.
      const isLeak = (url: string) =>
        kind === 'snippet'
          ? /^\/(?:_matrix-internal|_synapse\/admin|_synapse\/mxgate)/.test(url)
          : !/^\/(?:_matrix|_synapse\/client|_mxgate\/oidc)\//.test(url);
      expect(received().filter(({ url }) => isLeak(url))).toEqual([]);
    });

    it('logs requests without their access tokens', async () => {
      for (const [index, path] of ownPaths.entries()) {
        const headers = {
          Referer: 'https://example.org/?access_token=hush',
          'User-Agent': `logged-${index}`,
        };
        await send(proxy, `${path}?a=b&access_token=hush`, {}, headers);
        // nginx's snippet has no log format of its own, so it leaves out the whole line.
        if (name === 'nginx/snippet.conf') await send(proxy, path, {}, { 'User-Agent': `logged-${index}` });
        const line = new RegExp(`POST(?: |.*"uri":")${path}[ "].*logged-${index}`);
        await expect.poll(proxy.accessLog).toMatch(line);
      }
      expect(proxy.accessLog()).not.toContain('hush');
    });

    it.each([500, 502, 503])("relays mxgate's own %i, and keeps using mxgate", async (status) => {
      answer = () => [status, { errcode: 'M_UNKNOWN' }];
      expect(await send(proxy, LOGIN, {})).toMatchObject({ status, json: { errcode: 'M_UNKNOWN' } });
      answer = undefined;
      expect((await send(proxy, LOGIN, {})).json).toEqual({ from: 'gateway' });
      expect([gateway.requests.length, homeserver.requests.length]).toEqual([2, 0]);
    });

    it.each([
      ['closes', 'destroy', {}],
      ['resets', 'resetAndDestroy', {}],
      ['closes after 100 Continue', 'destroy', { Expect: '100-continue' }],
    ] as const)('does not replay a login when mxgate takes it and %s', async (_, end, headers) => {
      // This leaves an upstream connection to reuse, but no client's: on one of those, Apache just hangs up.
      await send(proxy, LOGIN, {}, { Connection: 'close' });
      answer = ({ socket }) => void socket[end]();
      expect((await send(proxy, LOGIN, { once: true }, headers)).status).toBe(502);
      expect(received().map(({ json }) => json)).toEqual([{}, { once: true }]);
    });

    if (kind === 'snippet') return;

    it('serves others during a long poll, and allows it ten minutes', async () => {
      const held = new Promise<(reply: object) => void>((hold) => {
        answer = () => new Promise((release) => hold(release));
      });
      const polling = send(proxy, `${SYNC}?timeout=300000`);
      const release = await held;
      answer = undefined;
      expect((await send(proxy, LOGIN, {})).status).toBe(200);
      release({ next_batch: 's1' });
      expect((await polling).json).toEqual({ next_batch: 's1' });
      // Caddy sets no limit.
      if (server.name !== 'Caddy')
        expect(config).toMatch(/^ *(?:proxy_read_timeout 600s;|ProxyTimeout 600)$/m);
    });

    it('reuses upstream connections, and drops idle ones before an upstream does', async () => {
      for (let count = 0; count < 10; count++) await send(proxy, SYNC);
      expect(new Set(received().map(({ socket }) => socket)).size).toBeLessThan(10);
      expect(Number(/(?:keepalive_timeout |ttl=|\tkeepalive )(\d+)/.exec(config)?.[1])).toBeLessThan(60);
    });
  });
}

describeWith(
  Object.values(PROXIES).map(({ server }) => server),
  'when mxgate freezes after it has taken a login',
  () => {
    it('no proxy sends that login again', async () => {
      const gateway = await during(startGatewayRecorder(() => undefined));
      const homeserver = await during(startRecorder());
      const proxies = await Promise.all(
        SITES.map(({ startImpatient }) => during(startImpatient(gateway.port, homeserver.port))),
      );
      const replies = await Promise.all(proxies.map((proxy) => send(proxy, LOGIN, { once: true })));
      for (const { status } of replies) expect([502, 504]).toContain(status);
      // On a busy machine, a proxy can give up before the recorder has read the login.
      await expect.poll(() => gateway.requests.length).toBeGreaterThanOrEqual(SITES.length);
      expect([gateway.requests.length, homeserver.requests.length]).toEqual([SITES.length, 0]);
    });
  },
);
