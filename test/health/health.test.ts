import { describe, expect, it } from 'vitest';
import { freePort } from '../../scripts/servers/ports.ts';
import { VERSION } from '../../src/version.ts';
import { startGateway } from '../support/gateway.ts';
import { during } from '../support/lifetime.ts';
import { MEMORY_STORE } from '../support/people.ts';
import { startRecorder } from '../support/recorder.ts';

async function get(url: string, headers = {}) {
  const reply = await fetch(url, { headers });
  return [reply.status, await reply.json()];
}

describe('health routes', () => {
  it('say alive but not ready while the homeserver is down', async () => {
    const { url } = await during(startGateway(`http://127.0.0.1:${await freePort()}`));
    expect(await get(`${url}/health`)).toEqual([200, { alive: true }]);
    expect(await get(`${url}/ready`)).toMatchObject([503, { errcode: 'M_UNKNOWN', ready: false }]);
    expect(await get(`${url}/status`)).toEqual([200, { status: { health: 'OK' } }]);
    expect(await get(`${url}/version`)).toEqual([200, { server: { name: 'mxgate', version: VERSION } }]);
  });

  it('say ready despite a dead store, with details for internal callers only', async () => {
    const homeserver = await during(startRecorder(() => ({ versions: ['v1.1'] })));
    const rest = { enabled: true, host: `http://127.0.0.1:${await freePort()}` };
    const { url } = await during(startGateway(homeserver.url, { ...MEMORY_STORE, rest }));

    const summary = { ready: true, stores: { up: 1, down: 1 } };
    const [outside, inside] = await Promise.all([
      get(`${url}/ready`, { 'x-forwarded-for': '203.0.113.9' }),
      get(`${url}/ready`),
    ]);
    expect(outside).toEqual([200, summary]);
    expect(inside).toMatchObject([
      200,
      { ...summary, details: { stores: [{ name: 'memory', status: 'up' }, { name: 'rest' }] } },
    ]);
    expect(homeserver.requests).toHaveLength(1);

    // On a busy machine, the store may count as slow at first. A slow store has no key.
    await expect
      .poll(async () => (await get(`${url}/ready`))[1].details.stores[1])
      .toMatchObject({ name: 'rest', status: 'down', key: 'rest.host' });
  });
});
