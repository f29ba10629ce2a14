import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { CHECK_CREDENTIALS, startGateway } from '../support/gateway.ts';
import { V1 } from '../support/identity.ts';
import { during } from '../support/lifetime.ts';
import { sendRaw } from '../support/raw-http.ts';
import { startRecorder } from '../support/recorder.ts';

const BULK = { threepids: Array.from({ length: 50 }, (_, index) => ['email', `p${index}@example.org`]) };

const post = (path: string, body: string, headers = '') =>
  `POST ${path} HTTP/1.1\r\nHost: a\r\n${headers}Content-Length: ${body.length}\r\n\r\n${body}`;
const bulkLookup = () => post(`${V1}/bulk_lookup`, JSON.stringify(BULK));

/** Sends requests, and leaves once a server has got `held` calls for them. Gives how many it gets in all. */
async function callsAfterLeaving(
  configFor: (url: string) => object,
  requestFor: (gatewayUrl: string) => string | Promise<string>,
  held: number,
  clients = 1,
) {
  let release = () => {};
  const released = new Promise<void>((resolve) => {
    release = resolve;
  });
  const { url, requests } = await during(
    startRecorder(({ url }) => (url === V1 ? {} : released.then(() => [503, {}]))),
  );
  const gateway = await during(
    startGateway(undefined, { 'logging.requests': true, 'matrix.v1': true, ...configFor(url) }),
  );
  const calls = () => requests.filter(({ url }) => /lookup|single|bulk|auth/.test(url)).length;

  const request = await requestFor(gateway.url);
  const sockets = Array.from({ length: clients }, () => sendRaw(gateway.port, request).socket);
  await expect.poll(calls).toBe(held);
  for (const socket of sockets) socket.destroy();
  await expect.poll(() => gateway.logText().split('"aborted"').length - 1).toBe(clients);
  release();
  // Nothing marks the moment at which a call was not made.
  await sleep(500);
  expect(gateway.logText()).not.toContain('unexpectedly');
  return calls();
}

describe('when the client leaves', () => {
  const rest = (host: string) => ({ rest: { enabled: true, host, timeout: '1h' } });

  it('a bulk lookup asks other servers no more', async () => {
    const config = (url: string) => ({ 'forward.servers': [url], 'lookup.recursive.enabled': true });
    expect(await callsAfterLeaving(config, bulkLookup, 8)).toBe(8);
  });

  it('bulk lookups that wait for a store are dropped', async () => {
    const config = (url: string) => ({ ...rest(url), 'rateLimits.enabled': false });
    expect(await callsAfterLeaving(config, bulkLookup, 4, 12)).toBe(4);
  });

  it('password checks that wait for their turn are dropped', async () => {
    const body = { user: { id: '@kim:example.org', password: 'a password' } };
    const check = () => post(CHECK_CREDENTIALS, JSON.stringify(body));
    expect(await callsAfterLeaving(rest, check, 10, 25)).toBe(10);
  });

  it('so are those of the sign-in page', async () => {
    const client = {
      id: 'matrix',
      secret: 'a secret of the client',
      redirectUris: ['https://auth.example.org/'],
    };
    const config = (url: string) => ({
      ...rest(url),
      'server.publicUrl': 'https://matrix.example.org',
      oidc: { enabled: true, clients: [client] },
    });
    async function submission(gatewayUrl: string) {
      const query = `client_id=matrix&response_type=code&scope=openid&code_challenge_method=S256&code_challenge=${'c'.repeat(43)}`;
      const start = `${gatewayUrl}/_mxgate/oidc/auth?${query}&redirect_uri=${client.redirectUris[0]}`;
      const { headers } = await fetch(start, { redirect: 'manual' });
      const cookies = headers.getSetCookie().map((line) => line.split(';')[0]);
      const form = new URL(headers.get('location') ?? '').pathname;
      return post(form, 'username=kim&password=guess', `Cookie: ${cookies.join('; ')}\r\n`);
    }
    expect(await callsAfterLeaving(config, submission, 10, 15)).toBe(10);
  });
});
