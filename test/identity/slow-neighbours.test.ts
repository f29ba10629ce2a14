import { once } from 'node:events';
import { join } from 'node:path';
import Database from 'libsql';
import { describe, expect, it, onTestFinished } from 'vitest';
import { configFile, startServing, targeting } from '../support/command.ts';
import {
  identityGateway,
  identityUser,
  runSql,
  startOpenIdRecorder,
  stateIn,
  V2,
} from '../support/identity.ts';
import { during, folderWith } from '../support/lifetime.ts';
import { startSmtp } from '../support/smtp.ts';

const STRANGER = 'stranger@home.example';
const INVITES = 'SELECT token FROM mxgate_invites';

/** A mail server that takes each mail only when it is told to. */
async function startSlowSmtp() {
  const waiting: (() => void)[] = [];
  const smtp = await during(
    startSmtp({ onData: (stream, _, done) => void stream.resume().on('end', () => waiting.push(done)) }),
  );
  return { ...smtp, waiting };
}

describe('an invite whose mail is slow', () => {
  it.each(['SIGTERM', 'SIGKILL'] as const)('is not stored if the gateway gets %s', async (signal) => {
    const [smtp, homeserver] = [await startSlowSmtp(), await during(startOpenIdRecorder())];
    const file = join(folderWith(), 'state.db');
    const config = { 'server.port': 0, 'server.drainTimeout': '100ms', ...stateIn(file), ...smtp.config };
    const gateway = await during(startServing(configFile({ ...config, ...targeting(homeserver.url) })));
    const inviting = (await identityUser(gateway.url)).invite(STRANGER).catch(() => 'cut off');
    await expect.poll(() => smtp.waiting).toHaveLength(1);

    gateway.process.kill(signal);
    await once(gateway.process, 'exit');
    expect([await inviting, runSql(file, INVITES)]).toEqual(['cut off', []]);
  });

  it('is not stored if the homeserver has hung up meanwhile', async () => {
    const smtp = await startSlowSmtp();
    const { signIn, gateway, sql } = await identityGateway({ ...smtp.config, 'logging.requests': true });
    const { token, userId } = await signIn();
    const caller = new AbortController();
    fetch(`${gateway.url}${V2}/store-invite`, {
      method: 'POST',
      headers: { authorization: `Bearer ${token}` },
      body: JSON.stringify({ medium: 'email', address: STRANGER, room_id: '!a:example.org', sender: userId }),
      signal: caller.signal,
    }).catch(() => {});
    await expect.poll(() => smtp.waiting).toHaveLength(1);
    caller.abort();
    await expect.poll(gateway.logText).toContain('store-invite');

    smtp.waiting[0]();
    await expect.poll(gateway.warnings).toEqual([expect.stringContaining('An invite was not stored')]);
    expect(sql(INVITES)).toEqual([]);
  });
});

describe('a SQLite file that a frozen process has locked', () => {
  it('gives every write a 503 and sends no mail, still serves reads, and heals', async () => {
    const smtp = await during(startSmtp());
    const { signIn, file, gateway } = await identityGateway({ ...smtp.config, 'rateLimits.enabled': false });
    const ann = await signIn();
    await ann.invite(STRANGER);
    const frozen = new Database(file);
    onTestFinished(() => void frozen.close());
    frozen.exec('BEGIN IMMEDIATE');

    // If each waited for the lock in turn, these would take minutes.
    const invites = await Promise.all(Array.from({ length: 60 }, () => ann.invite(STRANGER)));
    expect([...new Set(invites.map(({ status }) => status))]).toEqual([503]);
    expect([(await ann.call(`${V2}/account`)).status, smtp.mails.length]).toEqual([200, 1]);
    expect(gateway.warnings()).toEqual([expect.stringContaining('database is locked')]);

    frozen.exec('ROLLBACK');
    expect((await ann.invite(STRANGER)).status).toBe(200);
  });
});
