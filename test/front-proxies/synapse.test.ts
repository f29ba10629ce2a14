import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync, mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { freePort } from '../../scripts/servers/ports.ts';
import { type Synapse, startSynapse } from '../../scripts/servers/synapse.ts';
import { PROXY_NAMES } from '../../src/cli/vhost/render.ts';
import { configFile, mxgate, startServing, targeting } from '../support/command.ts';
import { byEmail, byName, CHECK_CREDENTIALS, type Gateway, startGateway } from '../support/gateway.ts';
import { during } from '../support/lifetime.ts';
import { KIM, MEMORY_STORE } from '../support/people.ts';
import { describeWith, SYNAPSE } from '../support/requires.ts';
import { INTERNAL_SECRET, moduleSettings } from '../support/stack.ts';
import { type Admin, registerAdmin, registerUser } from '../support/synapse-accounts.ts';
import { printedVhost } from './printed-vhost.ts';
import type { FrontProxy } from './run-proxy.ts';
import {
  CLIENT_ADDRESS,
  certificates,
  disguises,
  FORGED_HEADERS,
  LOGIN,
  PROXIES,
  SEARCH,
  SITES,
  send,
} from './sites.ts';

const PROFILE = '/_matrix/client/v3/profile/%40rokafor%3Aexample.org';
const bearer = (token: string) => ({ Authorization: `Bearer ${token}` });

describeWith([SYNAPSE], 'the shipped vhosts, in front of mxgate and Synapse', () => {
  let synapse: Synapse;
  let gateway: Gateway;
  let admin: Admin;
  let settings: object;
  let socketFolder: string;

  beforeAll(async () => {
    const [port, synapsePort] = [await freePort(), await freePort()];
    socketFolder = mkdtempSync(join(tmpdir(), 'mxgate-socket-'));
    // Started by root, a proxy's workers run as another user.
    chmodSync(socketFolder, 0o755);
    const http = { type: 'http', x_forwarded: true, resources: [{ names: ['client', 'federation'] }] };
    const listeners = [
      { ...http, port: synapsePort, bind_addresses: ['127.0.0.1'] },
      { ...http, path: join(socketFolder, 'synapse.sock') },
    ];
    synapse = await startSynapse({
      port: synapsePort,
      settings: { ...moduleSettings(port), listeners, user_directory: { search_all_users: true } },
    });
    settings = {
      'server.port': port,
      // The default is all of loopback, which would make the test's client a trusted proxy.
      'server.trustedProxies': ['127.0.0.1'],
      'internal.secret': INTERNAL_SECRET,
      ...MEMORY_STORE,
    };
    gateway = await startGateway(synapse.url, settings);
    admin = await registerAdmin(synapse);
    await registerUser(synapse, { localpart: 'local', password: 'local-password' });
  });
  afterAll(async () => {
    await Promise.all([gateway?.stop(), synapse?.stop()]);
    rmSync(socketFolder, { recursive: true, force: true });
  });

  /** Stops mxgate until the returned function is called, or the test ends. */
  async function stopGateway() {
    await gateway.stop();
    let starting: Promise<Gateway> | undefined;
    const restart = async () => {
      starting ??= startGateway(synapse.url, settings);
      gateway = await starting;
    };
    onTestFinished(restart);
    return restart;
  }

  async function recordedAddress({ user_id, device_id }: Record<string, string>) {
    const path = `/v2/users/${encodeURIComponent(user_id)}/devices/${device_id}`;
    return (await admin.call<{ last_seen_ip: string | null }>('GET', path)).last_seen_ip;
  }

  const loginThrough = (proxy: FrontProxy, identifier: object, password: string, more = {}) =>
    send(proxy, LOGIN, { type: 'm.login.password', identifier, password, ...more });
  const ALL_PROXIES = Object.values(PROXIES).map(({ server }) => server);

  describeWith(ALL_PROXIES, 'while mxgate is frozen', () => {
    it("lets a local account in exactly once, and keeps a store's person out", async () => {
      await registerUser(synapse, { localpart: 'keeper', password: 'keeper-password' });
      const devices = async () =>
        (await admin.call<{ total: number }>('GET', '/v2/users/@keeper:example.org/devices')).total;
      const before = await devices();
      await stopGateway();
      const frozen = await during(startServing(configFile({ ...settings, ...targeting(synapse.url) })));
      const proxies = await Promise.all(
        SITES.map(({ startAsShipped }) => during(startAsShipped(gateway.port, synapse.port))),
      );
      const statusesAt = async (proxy: FrontProxy) => {
        const replies = await Promise.all([
          send(proxy, LOGIN),
          send(proxy, LOGIN, undefined, {}, 'OPTIONS'),
          loginThrough(proxy, byName('keeper'), 'keeper-password'),
          loginThrough(proxy, byName('kim.lane'), KIM.password),
        ]);
        return replies.map(({ status = 0 }) => (status >= 502 ? 'error' : status));
      };

      frozen.process.kill('SIGSTOP');
      const statuses = await Promise.all(proxies.map(statusesAt)).finally(() =>
        frozen.process.kill('SIGCONT'),
      );
      expect(statuses).toEqual(
        SITES.map(({ kind }) => (kind === 'all' ? Array(4).fill('error') : [200, 204, 200, 403])),
      );
      expect(synapse.output()).toContain('the gateway is frozen');

      for (const proxy of proxies)
        await expect
          .poll(async () => (await loginThrough(proxy, byName('kim.lane'), KIM.password)).status)
          .toBe(200);
      expect((await devices()) - before).toBe(SITES.filter(({ kind }) => kind !== 'all').length);
    });
  });

  it('has the module wait for a gateway that is slow but not frozen', async () => {
    await stopGateway();
    const verdict = JSON.stringify({ auth: { success: true, mxid: '@patient:example.org' } });
    const slow = createServer(({ url }, response) => {
      // Longer than the module takes to give up on a frozen one.
      if (url === CHECK_CREDENTIALS) setTimeout(() => response.end(verdict), 5500);
      else response.end('{}');
    });
    await once(slow.listen(gateway.port, '127.0.0.1'), 'listening');
    const body = JSON.stringify({ type: 'm.login.password', identifier: byName('patient'), password: 'x' });
    const reply = await fetch(synapse.url + LOGIN, { method: 'POST', body }).finally(() =>
      slow.close().closeAllConnections(),
    );
    expect(await reply.json()).toMatchObject({ user_id: '@patient:example.org' });
  });

  describeWith(ALL_PROXIES, 'with Synapse on a unix socket', () => {
    const onSocket = () => ({ ...settings, ...targeting(`unix:${socketFolder}/synapse.sock`) });

    it.each(PROXY_NAMES)('serves, and falls back, through what "mxgate vhost %s" prints', async (name) => {
      await stopGateway();
      const own = await during(startGateway(undefined, onSocket()));
      const wiring = { gatewayPort: 0, homeserverPort: 0, ...certificates };
      const proxy = await during(
        PROXIES[name].start(
          printedVhost(name, { ...onSocket(), 'server.hostname': '127.0.0.1' }, certificates),
          wiring,
        ),
      );

      const { json } = await loginThrough(proxy, byEmail('kim@example.org'), KIM.password);
      const found = await send(proxy, SEARCH, { search_term: 'rosalind' }, bearer(json.access_token));
      expect(found.json.results).toMatchObject([{ user_id: '@rokafor:example.org' }]);
      await expect.poll(() => recordedAddress(json)).toBe(CLIENT_ADDRESS);
      const whoami = await send(
        proxy,
        '/_matrix/client/v3/account/whoami',
        undefined,
        bearer(json.access_token),
      );
      expect(whoami.json.user_id).toBe('@kim.lane:example.org');
      expect((await send(proxy, LOGIN)).json.flows).toContainEqual({ type: 'm.login.password' });
      expect((await fetch(`${own.url}/_matrix/client/versions`)).status).toBe(200);

      await own.stop();
      expect((await loginThrough(proxy, byName('local'), 'local-password')).status).toBe(200);
    });

    it('satisfies mxgate doctor', async () => {
      const args = ['doctor', '-c', configFile(onSocket()), '--user', 'kim.lane', '--json'];
      const { stdout } = await mxgate(args, { input: KIM.password });
      const checks: { check: string; status: string }[] = JSON.parse(stdout).checks;
      expect(checks.filter(({ status }) => status === 'fail')).toEqual([]);
      expect(checks.map(({ check, status }) => `${check} ${status}`)).toEqual(
        expect.arrayContaining(['homeserver ok', 'passwords ok']),
      );
    });
  });

  for (const { name, kind, server, start } of SITES) {
    describeWith([server], name, () => {
      let proxy: FrontProxy;
      beforeAll(async () => {
        proxy = await start(gateway.port, synapse.port);
      });
      afterAll(() => proxy?.stop());

      const login = (identifier: object, password: string, more = {}, headers = {}) =>
        send(proxy, LOGIN, { type: 'm.login.password', identifier, password, ...more }, headers);
      const loginByEmail = () => login(byEmail('kim@example.org'), KIM.password);
      const search = async (term: string, token: string, headers = {}) => {
        const { json } = await send(proxy, SEARCH, { search_term: term }, { ...bearer(token), ...headers });
        return json.results.map(({ user_id }: { user_id: string }) => user_id);
      };

      it('serves a login by email, and finds someone who has never logged in', async () => {
        const { json } = await loginByEmail();
        expect(json.user_id).toBe('@kim.lane:example.org');
        expect(await search('rosalind', json.access_token)).toEqual(['@rokafor:example.org']);
      });

      it('serves the identity service, and the name of someone who has never logged in', async () => {
        expect((await send(proxy, '/_matrix/identity/v2')).json).toEqual({});
        const profile = await send(proxy, PROFILE, undefined, bearer(admin.accessToken));
        expect(profile.json).toEqual({ displayname: 'Rosalind Okafor' });
      });

      it.each([
        ['no forwarding header', {}],
        ['forged headers', FORGED_HEADERS],
      ])("has Synapse record the client's address, given %s", async (_, headers) => {
        const [searcher, other] = [(await loginByEmail()).json, (await loginByEmail()).json];
        await search('kim', searcher.access_token, headers);
        await send(proxy, '/_matrix/client/v3/account/whoami', undefined, {
          ...bearer(other.access_token),
          ...headers,
        });
        await expect.poll(() => recordedAddress(searcher)).toBe(CLIENT_ADDRESS);
        await expect.poll(() => recordedAddress(other)).toBe(CLIENT_ADDRESS);
      });

      it('gives each reply exactly one allow-origin header', async () => {
        const replies = [
          await loginByEmail(),
          await login(byName('nobody'), 'wrong'),
          await send(proxy, LOGIN, { tooLarge: 'x'.repeat(70_000) }),
          await send(proxy, SEARCH, { search_term: 'kim' }, bearer(admin.accessToken)),
          await send(proxy, '/_matrix/client/versions'),
        ];
        expect(replies.map(({ status }) => status)).toEqual([200, 403, 413, 200, 200]);
        for (const { headers } of replies) expect(headers['access-control-allow-origin']).toEqual(['*']);

        const preflight = await send(proxy, LOGIN, undefined, {}, 'OPTIONS');
        expect(preflight).toMatchObject({ status: 204, headers: { 'access-control-allow-origin': ['*'] } });
      });

      // A snippet leaves uploads to the vhost around it.
      if (kind !== 'snippet')
        it('takes an upload of 50 MiB, and gives it back', async () => {
          const file = Buffer.alloc(50 * 1024 * 1024, randomBytes(1021));
          const headers = { ...bearer(admin.accessToken), 'Content-Type': 'application/octet-stream' };
          const upload = await send(proxy, '/_matrix/media/v3/upload', file, headers);
          expect(upload.status).toBe(200);
          const path = upload.json.content_uri.replace('mxc://', '/_matrix/client/v1/media/download/');
          expect((await send(proxy, path, undefined, headers)).bytes.equals(file)).toBe(true);
        });

      it('keeps the admin API and the password check out of reach', async () => {
        const credentials = { user: { id: '@kim.lane:example.org', password: KIM.password } };
        for (const target of disguises(CHECK_CREDENTIALS)) {
          const { json } = await send(proxy, target, credentials, bearer(INTERNAL_SECRET));
          expect(JSON.stringify(json ?? ''), target).not.toMatch(/"auth"|private/);
        }
        // The second route takes any last segment, and so also one that climbs out with %2F.
        for (const path of [
          '/_synapse/admin/v1/server_version',
          '/_synapse/admin/v1/registration_tokens/x',
        ]) {
          for (const target of disguises(path)) {
            const { json } = await send(proxy, target, undefined, bearer(admin.accessToken));
            expect(JSON.stringify(json ?? ''), target).not.toMatch(/server_version|registration token/);
          }
        }
      });

      it('satisfies mxgate doctor', async () => {
        const file = configFile({ ...settings, ...targeting(synapse.url) });
        const env = { NODE_EXTRA_CA_CERTS: certificates.caFile };
        const { stdout, stderr } = await mxgate(['doctor', '-c', file, '--url', proxy.url, '--json'], {
          env,
        });
        const report = stdout || stderr;
        const checks: { check: string; status: string }[] = JSON.parse(report).checks;
        const outcomes = checks
          .map(({ check, status }) => `${check} ${status}`)
          .filter((text) => /^(proxy|privacy) /.test(text));
        expect(new Set(outcomes), report).toEqual(new Set(['proxy ok', 'privacy ok']));
      });

      if (kind === 'all') {
        it('fails while mxgate is down, and works again as soon as it is back', async () => {
          const restart = await stopGateway();
          expect([502, 503]).toContain((await loginByEmail()).status);
          await restart();
          expect((await loginByEmail()).status).toBe(200);
        });
        return;
      }

      it('keeps profiles and new rooms while mxgate is down, and fails the identity service', async () => {
        await stopGateway();
        const headers = bearer(admin.accessToken);
        const profile = await send(proxy, PROFILE.replace('rokafor', 'local'), undefined, headers);
        expect(profile.json).toEqual({ displayname: 'local' });
        expect((await send(proxy, '/_matrix/client/v3/createRoom', {}, headers)).status).toBe(200);
        expect([502, 503]).toContain((await send(proxy, '/_matrix/identity/v2')).status);
      });

      it.each([
        ['a small body', {}, {}],
        ['a body beyond the buffers', { padding: 'x'.repeat(60_000) }, {}],
        ['a chunked body', {}, { 'Transfer-Encoding': 'chunked' }],
        ['Expect', {}, { Expect: '100-continue' }],
      ])('falls back to Synapse while mxgate is down, and returns: %s', async (_, more, headers) => {
        const restart = await stopGateway();
        const { json } = await login(byName('local'), 'local-password', more, headers);
        expect(json?.user_id).toBe('@local:example.org');
        await expect.poll(() => search('admin', json.access_token, FORGED_HEADERS)).toEqual([admin.userId]);
        expect(await search('rosalind', json.access_token)).toEqual([]);
        await expect.poll(() => recordedAddress(json)).toBe(CLIENT_ADDRESS);

        await restart();
        // Apache leaves mxgate alone for one second. Its default of a minute would outlast this poll.
        await expect.poll(() => search('rosalind', json.access_token)).toEqual(['@rokafor:example.org']);
      });
    });
  }
});
