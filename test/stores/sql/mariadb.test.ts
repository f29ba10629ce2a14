import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { MARIADB, type MariaDb, startMariaDb } from '../../support/mariadb.ts';
import { KIM } from '../../support/people.ts';
import { describeWith } from '../../support/requires.ts';
import { searchIds } from '../contract.ts';
import { email, KIM_FOUND, KIM_ID, searching, sqlStoreSuite } from './engine-suite.ts';
import { connectionSuite } from './server-suite.ts';

describeWith([MARIADB], 'the SQL store on MariaDB', () => {
  let server: MariaDb;

  beforeAll(async () => {
    server = await startMariaDb();
  });
  afterAll(() => server?.stop());

  const slowQueries = async () =>
    (await server.run("SELECT 1 FROM information_schema.processlist WHERE state = 'User sleep'")).length;
  const open = sqlStoreSuite({
    keys: () => ({ connection: `mysql://mxgate@127.0.0.1:${server.port}/site`, password: server.password }),
    run: (sql, values) => server.run(sql, values),
    server: () => server,
    hasTimeLimit: true,
    concat: (...parts) => `concat(${parts})`,
    slow: 'sleep(600)',
    echoing: "extractvalue('<a/>', concat(full_name, '$', ?))",
    slowQueries,
  });
  const { expectFault, tail } = connectionSuite('mariadb', 'site', () => server);

  async function setGlobal(name: string, value: string) {
    await server.run(`SET GLOBAL ${name} = ?`, [value]);
    onTestFinished(async () => void (await server.run(`SET GLOBAL ${name} = DEFAULT`)));
  }

  it.each(['NO_BACKSLASH_ESCAPES', 'ANSI,NO_BACKSLASH_ESCAPES'])(
    'escapes terms under sql_mode %s',
    async (mode) => {
      await setGlobal('sql_mode', mode);
      for (const pattern of ['?', "? ESCAPE '\\'", "concat('%', ?, '%')"]) {
        const { store } = await open(searching(`full_name <> '\\' AND full_name LIKE ${pattern}`));
        for (const term of ['%', '_', '_\\!'])
          expect(await searchIds(store, term)).toEqual(['@marks:example.org']);
      }
    },
  );

  it('suggests TLS when the server turns a plain connection away', async () => {
    await setGlobal('require_secure_transport', 'ON');
    await expectFault({ connection: tail() }, 'sql.connection', /or demands TLS/);
  });

  it('connects through a Unix socket', async () => {
    const { store } = await open({ connection: `mysql://mxgate@/site?socket=${server.socket}` });
    expect(await store.lookup?.(email('kim@example.org'))).toEqual(KIM_FOUND);
  });

  it('finds nobody for a term that an old character set cannot hold', async () => {
    await server.run(
      'CREATE TABLE old (username text, full_name text) CHARSET latin1 AS SELECT * FROM roles',
    );
    const { store } = await open(searching('username LIKE ?', 'old'));
    expect([await searchIds(store, '😀'), await searchIds(store, 'kim')]).toEqual([[], [KIM_ID]]);
  });

  it('asks for a uid column, without which accents give further IDs', async () => {
    const { store, warnings } = await open({
      'auth.query': 'SELECT password_hash FROM people WHERE username = ?',
    });
    await store.authenticate?.(KIM_ID, KIM.password);
    expect(warnings()).toEqual([expect.stringContaining('Add a column uid to sql.auth.query')]);
  });

  it('cannot write, even as an account that may', async () => {
    const { store } = await open({
      connection: `mysql://root@/site?socket=${server.socket}`,
      password: '',
      'directory.query.name.value': 'DELETE FROM roles WHERE username LIKE ?',
    });
    expect(await searchIds(store, 'kim')).toMatchObject({ reason: expect.stringContaining('READ_ONLY') });
  });
});
