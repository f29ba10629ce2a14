import { expect, it } from 'vitest';
import { freePort } from '../../scripts/servers/ports.ts';
import { SESSION_PATHS } from '../../src/matrix/client-paths.ts';
import { storeOf } from '../accounts/as-synapse.ts';
import { CLIENT, relyingParty } from '../sign-in/browser-stand-in.ts';
import { byEmail, startGateway } from '../support/gateway.ts';
import { during } from '../support/lifetime.ts';
import { type Answer, startRecorder } from '../support/recorder.ts';
import { describeWith } from '../support/requires.ts';
import type { FrontProxy } from './run-proxy.ts';
import {
  CLIENT_ADDRESS,
  disguises,
  FORGED_HEADERS,
  LOGIN,
  SIGN_IN,
  SITES,
  send,
  startGatewayRecorder,
} from './sites.ts';

const PUBLIC_URL = 'https://matrix.example.org';
const CALLBACK = 'https://auth.example.org/callback';
const SESSIONS = ['r0', 'v3'].flatMap((version) =>
  [
    'login',
    'login/sso/redirect?redirectUrl=https%3A%2F%2Fapp.example.org',
    'login/sso/redirect/mxgate?redirectUrl=x',
    'logout',
    'logout/all',
    'refresh',
  ].map((rest) => `/_matrix/client/${version}/${rest}`),
);
const SYNAPSES_OWN = ['v1/auth_metadata', 'v1/login/get_token', 'v3/sync'].map(
  (rest) => `/_matrix/client/${rest}`,
);

const urlsAt = ({ requests }: { requests: { url: string }[] }) => requests.map(({ url }) => url);

/** A `fetch` that goes through the proxy, whatever host the URL names. */
const through =
  (proxy: FrontProxy) =>
  async (url: string, options: RequestInit): Promise<Response> => {
    const request = new Request(url, options);
    const body = request.body ? Buffer.from(await request.arrayBuffer()) : undefined;
    const reply = await send(proxy, url.slice(PUBLIC_URL.length), body, Object.fromEntries(request.headers));
    const headers = Object.entries(reply.headers).flatMap(([name, values]) =>
      values.map((value) => [name, value]),
    );
    return new Response(reply.bytes, { status: reply.status, headers });
  };

for (const { name, kind, server, startWithMas } of SITES) {
  describeWith([server], `${name} with mas.conf`, () => {
    async function setUp(gatewayPort: (masUrl: string) => Promise<number>) {
      const [homeserver, mas] = [await during(startRecorder()), await during(startRecorder())];
      const proxy = await during(startWithMas(await gatewayPort(mas.url), homeserver.port, mas.port));
      return { proxy, homeserver, mas };
    }

    it('carries a whole sign-in, and takes sessions through mxgate to MAS', async () => {
      const { proxy, homeserver, mas } = await setUp(async (url) => {
        const config = {
          'server.publicUrl': PUBLIC_URL,
          oidc: { enabled: true, clients: [{ ...CLIENT, redirectUris: [CALLBACK] }] },
          mas: { url },
          stores: [storeOf(['ann'])],
        };
        return (await during(startGateway(undefined, config))).port;
      });
      const { signIn } = await relyingParty(
        `${PUBLIC_URL}/_mxgate/oidc`,
        CALLBACK,
        undefined,
        through(proxy),
      );
      expect(await signIn('ann@example.org')).toMatchObject({ sub: 'ann' });

      const login = { type: 'm.login.password', identifier: byEmail('ann@example.org'), password: 'x' };
      for (const target of SESSIONS) await send(proxy, target, login, FORGED_HEADERS);
      expect([urlsAt(mas), urlsAt(homeserver)]).toEqual([SESSIONS, []]);
      expect(mas.requests[0].json.identifier).toEqual({ type: 'm.id.user', user: 'ann' });
      for (const { headers } of mas.requests) expect(headers['x-forwarded-for']).toBe(CLIENT_ADDRESS);
    });

    if (kind === 'all') return;

    it('falls back to MAS for sessions alone, and to nobody for the sign-in page', async () => {
      const { proxy, homeserver, mas } = await setUp(() => freePort());
      for (const target of [...SESSIONS, ...SYNAPSES_OWN])
        await send(proxy, target, { a: 1 }, FORGED_HEADERS);
      expect((await send(proxy, SIGN_IN)).status).toBeGreaterThanOrEqual(502);
      expect([urlsAt(mas), urlsAt(homeserver)]).toEqual([SESSIONS, SYNAPSES_OWN]);
      expect(mas.requests[0]).toMatchObject({
        json: { a: 1 },
        headers: { 'x-forwarded-for': CLIENT_ADDRESS },
      });

      for (const target of disguises('/api/admin/v1/users')) await send(proxy, target, {});
      expect(urlsAt(mas).filter((url) => !SESSION_PATHS.test(url.split('?')[0]))).toEqual([]);
    });

    it('does not send MAS a request that mxgate has taken', async () => {
      const hangUp: Answer = ({ socket }) => void socket.destroy();
      const { proxy, mas } = await setUp(async () => (await during(startGatewayRecorder(hangUp))).port);
      expect((await send(proxy, LOGIN, {})).status).toBe(502);
      expect(mas.requests).toEqual([]);
    });
  });
}
