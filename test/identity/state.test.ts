import { readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import Database from 'libsql';
import { describe, expect, it } from 'vitest';
import { MIGRATIONS } from '../../src/state/migrations.ts';
import { configFile, startServing, targeting } from '../support/command.ts';
import { byEmail, settingsFrom } from '../support/gateway.ts';
import {
  actingAs,
  identityCaller,
  identityGateway,
  identityUser,
  NO_RECURSION,
  runSql,
  startOpenIdRecorder,
  stateIn,
  V2,
} from '../support/identity.ts';
import { during, folderWith } from '../support/lifetime.ts';
import { MEMORY_STORE } from '../support/people.ts';

const REGISTRATION = { access_token: '@ann:example.org', matrix_server_name: 'example.org' };

describe('state in SQLite', () => {
  it('is not made by logins and searches, and then only for its owner to read', async () => {
    const { gateway, signIn, file, sql } = await identityGateway();
    expect((await gateway.login(byEmail('kim@example.org'))).status).toBe(200);
    await gateway.search('kim');
    expect(readdirSync(dirname(file))).toEqual([]);

    await signIn();
    const modes = ['', '-wal', '-shm'].map((suffix) => statSync(file + suffix).mode & 0o777);
    expect(modes).toEqual([0o600, 0o600, 0o600]);
    expect(sql('SELECT version FROM mxgate_migrations')).toEqual(
      MIGRATIONS.map((_, at) => ({ version: at + 1 })),
    );
  });

  it('costs a 503 and one log line while it cannot be opened, and no login', async () => {
    const obstacle = join(folderWith({ obstacle: '' }), 'obstacle');
    const { gateway, call } = await identityGateway(stateIn(join(obstacle, 'state.db')));
    for (const _ of [1, 2, 3]) expect((await call(`${V2}/account/register`, REGISTRATION)).status).toBe(503);
    expect((await gateway.login(byEmail('kim@example.org'))).status).toBe(200);
    expect(gateway.warnings()).toEqual([
      expect.stringContaining('an account belongs to whoever has its name'),
      expect.stringContaining('Check storage.provider.sqlite.database'),
    ]);

    rmSync(obstacle);
    expect((await call(`${V2}/account/register`, REGISTRATION)).status).toBe(200);
  });

  it('is left alone if it is no database, or of a later version', async () => {
    const { signIn, sql, another } = await identityGateway();
    await signIn();
    sql('INSERT INTO mxgate_migrations VALUES (999, 0)');
    const text = join(folderWith(), 'text');
    writeFileSync(text, 'Not a database. '.repeat(100));

    for (const [config, problem] of [
      [{}, 'version 999'],
      [stateIn(text), 'not a database'],
      [stateIn(dirname(text)), 'is not a file'],
    ] as const) {
      const { url, warnings } = await another(config);
      expect((await identityCaller(url)(`${V2}/account/register`, REGISTRATION)).status).toBe(503);
      expect(warnings()).toEqual([expect.stringContaining(problem)]);
    }
  });

  it('is shared with the app that a reload makes, which purges what has expired', async () => {
    const { signIn, sql, another, gateway } = await identityGateway({
      'threepid.medium.email.connector': 'none',
    });
    const [ann, bo] = [await signIn(), await signIn('@bo:example.org')];
    const pepper = await ann.pepper();
    for (const email of ['old@home.example', 'new@home.example'])
      await ann.call(`${V2}/validate/email/requestToken`, { email, client_secret: 's', send_attempt: 1 });
    sql(`UPDATE mxgate_tokens SET expires_at = 1 WHERE user_id = '${bo.userId}'`);
    sql("UPDATE mxgate_sessions SET expires_at = 1 WHERE address LIKE 'old%'");

    const next = await another();
    await gateway.stop();
    expect(await actingAs(next.url, ann.userId, ann.token).pepper()).toBe(pepper);
    await expect
      .poll(() =>
        sql('SELECT user_id AS kept FROM mxgate_tokens UNION ALL SELECT address FROM mxgate_sessions'),
      )
      .toEqual([{ kept: ann.userId }, { kept: 'new@home.example' }]);
  });

  it('may be in memory', async () => {
    const ann = await (await identityGateway(stateIn(':memory:'))).signIn();
    expect((await ann.call(`${V2}/account`)).status).toBe(200);
    expect(readdirSync('.')).not.toContain(':memory:');
  });

  it('is made by several workers at once, which deliver each invite once', async () => {
    const homeserver = await during(startOpenIdRecorder());
    const file = join(folderWith(), 'state.db');
    const config = { ...targeting(homeserver.url), ...NO_RECURSION, ...MEMORY_STORE, ...stateIn(file) };
    // A worker waits 2 s for another's lock, by this clock. On a busy machine, the holder can stall for longer.
    const slowClock = 'const now = performance.now.bind(performance); performance.now = () => now() / 10;';
    const env = { NODE_OPTIONS: `--import ${join(folderWith({ 'clock.mjs': slowClock }), 'clock.mjs')}` };
    const gateway = await during(
      startServing(configFile({ ...config, 'server.port': 0, 'server.workers': 3 }), env),
    );

    const users = await Promise.all(
      Array.from({ length: 30 }, (_, at) => identityUser(gateway.url, `@u${at}:example.org`)),
    );
    expect(new Set(await Promise.all(users.map((user) => user.pepper()))).size).toBe(1);
    const invites = await Promise.all(users.map((user) => user.invite('kim@example.org')));
    await expect.poll(() => runSql(file, 'SELECT token FROM mxgate_invites')).toEqual([]);

    const delivered = homeserver.deliveries().map(({ invites }) => invites[0].signed.token);
    expect(delivered.sort()).toEqual(invites.map(({ json }) => json.token).sort());
    expect(gateway.output()).not.toContain('"level":"error"');
  });
});

describe('a lock on the SQLite file', () => {
  it('fails the write that meets it, and loses none of those after it', async () => {
    const { signIn, sql, file } = await identityGateway();
    const ann = await signIn();
    await ann.invite('first@home.example');
    const other = new Database(file);
    other.exec('BEGIN IMMEDIATE');
    expect((await ann.invite('second@home.example')).status).toBe(503);
    other.exec('ROLLBACK');
    other.close();

    expect((await ann.invite('third@home.example')).status).toBe(200);
    expect(sql('SELECT address FROM mxgate_invites ORDER BY address')).toEqual([
      { address: 'first@home.example' },
      { address: 'third@home.example' },
    ]);
  });
});

describe('the storage keys', () => {
  it('name what PostgreSQL lacks', () => {
    expect(() => settingsFrom({ 'storage.backend': 'postgresql' })).toThrow(
      /storage.provider.postgresql.database.* is required/,
    );
  });
});
