import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { CHECK_CREDENTIALS, startGateway } from '../support/gateway.ts';
import { V1 } from '../support/identity.ts';
import { during } from '../support/lifetime.ts';
import { sendRaw } from '../support/raw-http.ts';
import { startRecorder } from '../support/recorder.ts';

const BULK = { threepids: Array.from({ length: 50 }, (_, index) => ['email', `p${index}@example.org`]) };

/** Sends requests, and leaves once a server has got `held` calls for them. Gives how many it gets in all. */
async function callsAfterLeaving(
  configFor: (url: string) => object,
  path: string,
  body: object,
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

  const json = JSON.stringify(body);
  const request = `POST ${path} HTTP/1.1\r\nHost: a\r\nContent-Length: ${json.length}\r\n\r\n${json}`;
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
  const rest = (host: string) => ({ rest: { enabled: true, host, timeout: '1m' } });

  it('a bulk lookup asks other servers no more', async () => {
    const config = (url: string) => ({ 'forward.servers': [url], 'lookup.recursive.enabled': true });
    expect(await callsAfterLeaving(config, `${V1}/bulk_lookup`, BULK, 8)).toBe(8);
  });

  it('bulk lookups that wait for a store are dropped', async () => {
    const config = (url: string) => ({ ...rest(url), 'rateLimits.enabled': false });
    expect(await callsAfterLeaving(config, `${V1}/bulk_lookup`, BULK, 4, 12)).toBe(4);
  });

  it('password checks that wait for their turn are dropped', async () => {
    const body = { user: { id: '@kim:example.org', password: 'a password' } };
    expect(await callsAfterLeaving(rest, CHECK_CREDENTIALS, body, 10, 25)).toBe(10);
  });
});
