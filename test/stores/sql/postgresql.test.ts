import { afterAll, beforeAll, expect, it } from 'vitest';
import { during } from '../../support/lifetime.ts';
import { PGBOUNCER, startPgBouncer } from '../../support/pgbouncer.ts';
import { POSTGRES, type Postgres, startPostgres } from '../../support/postgres.ts';
import { describeWith } from '../../support/requires.ts';
import { searchIds } from '../contract.ts';
import { email, KIM_FOUND, KIM_ID, resolving, searching, sqlStoreSuite } from './engine-suite.ts';
import { examples } from './manual.ts';
import { connectionSuite } from './server-suite.ts';

describeWith([POSTGRES, PGBOUNCER], 'the SQL store on PostgreSQL', () => {
  let server: Postgres;

  beforeAll(async () => {
    server = await startPostgres();
    await server.run('ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO mxgate');
  });
  afterAll(() => server?.stop());

  const open = sqlStoreSuite({
    keys: () => ({
      connection: `postgresql://mxgate@127.0.0.1:${server.port}/postgres`,
      password: server.password,
    }),
    run(sql, values) {
      let count = 0;
      return server.run(
        sql.replaceAll('?', () => `$${++count}`),
        values,
      );
    },
    server: () => server,
    hasTimeLimit: true,
    concat: (...parts) => `concat(${parts})`,
    slow: 'pg_sleep(600) IS NULL',
    echoing: '?::regclass IS NULL',
    slowQueries: async () =>
      (await server.run("SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'")).length,
  });
  const { expectFault, tail } = connectionSuite('postgresql', 'postgres', () => server);

  it('names the TLS key when the server admits nobody without', async () => {
    await expectFault({ connection: tail().replace('mxgate', 'tls_only') }, 'sql.tls.enabled', /without TLS/);
  });

  it('connects through a Unix socket, in the schema that the string names', async () => {
    await server.run(`CREATE SCHEMA hr AUTHORIZATION mxgate; CREATE VIEW hr.staff AS SELECT * FROM people`);
    const connection = `postgresql://mxgate@:${server.port}/postgres?host=${server.folder}&currentSchema=hr`;
    const { store } = await open({ connection, ...searching('full_name ILIKE ?', 'staff') });
    expect(await searchIds(store, 'lane')).toEqual([KIM_ID]);
  });

  it('reads behind PgBouncer, in the schema that the string names', async () => {
    await server.run(
      'CREATE SCHEMA pooled AUTHORIZATION mxgate; CREATE VIEW pooled.crew AS SELECT * FROM people',
    );
    const { port } = await during(startPgBouncer(server));
    const connection = `postgresql://mxgate@127.0.0.1:${port}/postgres?currentSchema=pooled`;
    const { store } = await open({ connection, ...searching('full_name ILIKE ?', 'crew') });
    for (const term of ['lane', 'kim l']) expect(await searchIds(store, term)).toEqual([KIM_ID]);
  });

  it('leaves dollar quotes and the jsonb operator alone, and reads bytea as text', async () => {
    const condition = `$$["?"]$$::jsonb ?? '?' AND lower(email) = ?`;
    const { store } = await open(resolving(condition, "convert_to(username, 'UTF8') AS uid"));
    expect(await store.lookup?.(email('kim@example.org'))).toEqual(KIM_FOUND);
  });

  it("finds a phone with the manual's query", async () => {
    const { store } = await open({
      identity: {
        type: 'uid',
        medium: { msisdn: examples('sql', 'sql').find((query) => query.includes('phone')) },
      },
    });
    expect(await store.lookup?.({ medium: 'msisdn', address: '447700900123' })).toEqual(KIM_FOUND);
  });

  it('cannot write, even as an account that may', async () => {
    await server.run(
      `CREATE FUNCTION wipe() RETURNS bool AS 'DELETE FROM roles RETURNING true' LANGUAGE sql`,
    );
    const { store } = await open(searching("wipe() AND ? <> ''"));
    expect(await searchIds(store, 'kim')).toMatchObject({
      kind: 'down',
      reason: expect.stringContaining('25006'),
    });
  });
});
