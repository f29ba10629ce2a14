import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { type Daemon, startDaemon } from '../../../scripts/servers/daemon.ts';
import { freePort } from '../../../scripts/servers/ports.ts';
import { startStores } from '../../support/gateway.ts';
import { during } from '../../support/lifetime.ts';
import { keyedIdentities, storeContract } from '../contract.ts';

describe('the REST store on the example back end', () => {
  const folder = mkdtempSync(join(tmpdir(), 'mxgate-rest-'));
  let port: number;
  let backEnd: Daemon;

  async function resume() {
    backEnd = await startDaemon(
      process.execPath,
      ['examples/rest-back-end/server.mjs', join(folder, 'people.json')],
      {
        env: { PORT: String(port), TOKEN: 'back-end-token' },
        ready: (output) => output.includes('Listening'),
      },
    );
  }

  beforeAll(async () => {
    writeFileSync(join(folder, 'people.json'), JSON.stringify(keyedIdentities()));
    port = await freePort();
    await resume();
  });

  afterAll(async () => {
    await backEnd.stop();
    rmSync(folder, { recursive: true });
  });

  const block = (token = 'back-end-token') => ({
    enabled: true,
    host: `http://127.0.0.1:${port}`,
    headers: { Authorization: `Bearer ${token}` },
  });

  storeContract({
    kind: 'rest',
    block,
    lacks: { listing: 'The protocol has no call for it.' },
    server: () => ({ halt: () => backEnd.stop(), resume }),
  });

  it('blames the headers for a wrong token, and does not log it', async () => {
    const { store, logText } = await during(startStores({ rest: block('stale-token') }));
    const result = await store.lookup?.({ medium: 'email', address: 'kim@example.org' });
    expect(result).toMatchObject({ kind: 'down', key: 'rest.headers' });
    expect(logText()).not.toContain('stale-token');
  });
});
