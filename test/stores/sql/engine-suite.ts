import { randomUUID } from 'node:crypto';
import { hashSync } from '@node-rs/bcrypt';
import fc from 'fast-check';
import { beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { SEARCH_ROWS } from '../../../src/stores/source.ts';
import { startGateway, startStores } from '../../support/gateway.ts';
import { during } from '../../support/lifetime.ts';
import { KIM, PEOPLE } from '../../support/people.ts';
import { startRecorder } from '../../support/recorder.ts';
import { followsChanges } from '../changing-entries.ts';
import { listAll, type Subject, searchIds, storeContract } from '../contract.ts';
import { exampleConfigs } from './manual.ts';

export interface EngineUnderTest {
  /** `connection` and the keys beside it. */
  keys(): object;
  /** Runs SQL with every right, and `?` for each value. */
  run(sql: string, values?: unknown[]): Promise<unknown>;
  server: Subject['server'];
  /** The server itself ends a query that takes too long. */
  hasTimeLimit?: true;
  /** Joins SQL expressions as text. */
  concat(...parts: string[]): string;
  /** A condition that takes minutes. */
  slow: string;
  /** A condition that fails as it runs, with the value of its `?` in the server's message. */
  echoing: string;
  /** How many queries are in `slow` right now. */
  slowQueries(): Promise<number>;
}

export const KIM_ID = '@kim.lane:example.org';
export const email = (address: string) => ({ medium: 'email', address });
export const KIM_FOUND = { kind: 'found', userId: KIM_ID };

export const searching = (condition: string, table = 'people') => ({
  'directory.query.name': {
    type: 'localpart',
    value: `SELECT username, full_name FROM ${table} WHERE ${condition}`,
  },
});
export const resolving = (condition: string, columns = 'username AS uid') => ({
  identity: { type: 'uid', medium: { email: `SELECT ${columns} FROM people WHERE ${condition}` } },
});

const CROWD = 2500;
const ODD_NAMES = ['Émile', 'ИВАНОВ', 'a%a', 'a_a', 'a\\a', 'a!a', "a'a", 'a\\%', '\\\\', 'a"?a', '!%_'];

/** What the `sql` store does on every engine. It returns a way to open stores on the same tables. */
export function sqlStoreSuite(engine: EngineUnderTest) {
  const open = (block: object, more: object = {}) =>
    during(startStores({ sql: { enabled: true, 'cache.ttl': '0', ...engine.keys(), ...block }, ...more }));

  beforeAll(async () => {
    const create = async (table: string, columns: string[], rows: unknown[][]) => {
      await engine.run(`CREATE TABLE ${table} (${columns.map((name) => `${name} varchar(200)`)})`);
      const marks = rows.map(() => `(${columns.map(() => '?')})`);
      await engine.run(
        `INSERT INTO ${table} VALUES ${marks}`,
        rows.flat().map((value) => value ?? null),
      );
    };
    await create(
      'people',
      ['id', 'username', 'full_name', 'email', 'phone', 'password_hash'],
      PEOPLE.map((one, at) => [
        `key-${at}`,
        one.username,
        one.displayName,
        one.email,
        one.phone,
        hashSync(one.password, 4),
      ]),
    );
    await create('roles', ['username', 'role'], [[KIM.username, 'devs']]);
    await create(
      'odd',
      ['username', 'full_name'],
      ODD_NAMES.map((name, at) => [`odd${at}`, name]),
    );
    await create(
      'crowd',
      ['username', 'full_name'],
      Array.from({ length: CROWD }, (_, at) => [`c${at}`, 'Crowd']),
    );
    await create('user_threepids', ['user_id', 'medium', 'address'], [[KIM_ID, 'email', 'kim@example.org']]);
  });

  storeContract({
    kind: 'sql',
    block: () => ({ ...exampleConfigs('sql')[0].sql, password: null, ...engine.keys() }),
    server: engine.server,
  });

  describe('keys', () => {
    const add = (name: string) =>
      engine.run('INSERT INTO people (id, username) VALUES (?, ?)', [randomUUID(), name]);
    const remove = (name: string) => engine.run('DELETE FROM people WHERE username = ?', [name]);
    const openExample = () => open({ ...exampleConfigs('sql')[0].sql, password: null, ...engine.keys() });

    // The manual's tables have no flag, so disabling is deleting.
    followsChanges({
      ...{ open: openExample, add, remove, disable: remove, isCertain: false },
      rename: (from, to) => engine.run('UPDATE people SET username = ? WHERE username = ?', [to, from]),
    });

    it('takes two rows with one name and different keys for two people', async () => {
      const { store } = await openExample();
      await add('double');
      await add('double');
      const userId = '@double:example.org';
      expect(await store.holderOfName?.(userId)).toEqual({ kind: 'ambiguous' });
      expect(await store.locate?.([{ userId, key: undefined }])).toMatchObject({
        results: [{ kind: 'unknown' }],
      });
      expect((await listAll(store)).people.filter((person) => person.userId === userId)).toHaveLength(2);
      await remove('double');
    });

    it('reads entry_key in front of other columns, and locates by auth.query alone', async () => {
      const query =
        'SELECT id AS entry_key, password_hash, username AS uid FROM people WHERE lower(username) = ?';
      const { store } = await open({ 'auth.query': query });
      expect(await store.authenticate?.(KIM_ID, KIM.password)).toMatchObject({ person: { key: 'key-0' } });
      expect(await store.locate?.([{ userId: KIM_ID, key: 'key-0' }])).toMatchObject({
        results: [{ kind: 'present', knowsAddresses: false }],
      });
    });

    it("holds accounts when it runs on Synapse's tables", async () => {
      expect((await open({})).store.holdsAccounts).toBe(true);
    });
  });

  describe('search', () => {
    it('adds wildcards only to a placeholder that is the whole pattern', async () => {
      const found = async (condition: string, term: string) =>
        searchIds((await open(searching(condition))).store, term);
      const prefix = `full_name LIKE ${engine.concat('?', "'%'")}`;
      expect(await found("full_name <> '?' /* ? */ AND full_name LIKE ?; -- ?", 'M LAN')).toEqual([KIM_ID]);
      expect(await found(prefix, 'kim')).toEqual([KIM_ID]);
      expect(await found(prefix, 'lane')).toEqual([]);
      expect(await found('lower(username) = ?', 'kim.lane')).toEqual([KIM_ID]);
      expect(await found('lower(username) = ?', 'kim')).toEqual([]);
    });

    it('finds any term as plain text, under any way of writing the pattern', async () => {
      const patterns = ['?', "? ESCAPE '!'", engine.concat("'%'", 'lower(?)', "'%'")];
      const stores = await Promise.all(
        patterns.map((pattern) => open(searching(`full_name LIKE ${pattern}`, 'odd'))),
      );
      const terms = fc.string({ unit: fc.constantFrom(...'a%_\\!\'"?;-'), minLength: 1, maxLength: 3 });
      await fc.assert(
        fc.asyncProperty(terms, fc.constantFrom(...stores), async (term, { store }) => {
          const holders = ODD_NAMES.flatMap((name, at) =>
            name.includes(term) ? `@odd${at}:example.org` : [],
          );
          expect(await searchIds(store, term)).toEqual(holders.sort());
        }),
      );
    });

    it('ignores the case of letters outside ASCII', async () => {
      const { store } = await open(searching('full_name LIKE ?', 'odd'));
      expect(await searchIds(store, 'Émi')).toEqual(['@odd0:example.org']);
      expect(await searchIds(store, 'вано')).toEqual(['@odd1:example.org']);
    });

    it.each(['', 'LIMIT 2000'])('caps the rows, says so, and can be asked again (%s)', async (limit) => {
      const { store } = await open(searching(`full_name LIKE ? ${limit}`, 'crowd'));
      for (const _ of [1, 2]) {
        const result = await store.search?.({ words: ['crowd'], threepids: true });
        expect(result).toMatchObject({ limited: true, people: { length: SEARCH_ROWS } });
      }
    });
  });

  describe('lookup', () => {
    it('never lets an address act as a pattern or as SQL', async () => {
      const { store } = await open(resolving('lower(email) LIKE ?'));
      expect(await store.lookup?.(email('kim@example.org'))).toEqual(KIM_FOUND);
      const parts = fc.constantFrom('%', '_', 'k', '\\', "'", "'or''='", '--', '\0');
      await fc.assert(
        fc.asyncProperty(fc.string({ unit: parts, maxLength: 4 }), async (name) => {
          expect(await store.lookup?.(email(`${name}@example.org`))).toEqual({ kind: 'not-found' });
        }),
      );
    });

    it('takes a NULL ID as a miss', async () => {
      const { store, warnings } = await open(resolving('lower(email) = ?', 'max(username) AS uid'));
      expect(await store.lookup?.(email('nobody@example.org'))).toEqual({ kind: 'not-found' });
      expect(warnings()).toEqual([]);
    });

    it('gives the medium and then the address, and compares stored_address after normalising', async () => {
      const query = `SELECT username AS uid, replace(phone, '+44 ', '0') AS stored_address FROM people
        WHERE ? = 'msisdn' AND ? <> ''`;
      const { store } = await open(
        { identity: { type: 'localpart', query } },
        { 'threepid.defaultRegion': 'GB' },
      );
      expect(await store.lookup?.({ medium: 'msisdn', address: '447700900123' })).toEqual(KIM_FOUND);
      expect(await store.lookup?.({ medium: 'msisdn', address: '17700900123' })).toEqual({
        kind: 'not-found',
      });
    });

    it("reads Synapse's table of addresses when it has no queries", async () => {
      const { store } = await open({});
      expect(await store.lookup?.(email('kim@example.org'))).toEqual(KIM_FOUND);
      expect(await store.profile?.(KIM_ID)).toMatchObject({
        person: { threepids: [email('kim@example.org')] },
      });
      expect((await listAll(store)).people).toMatchObject([{ userId: KIM_ID }]);
    });
  });

  describe('login', () => {
    it('works with the hash alone, where a name is no pattern', async () => {
      const { store } = await open({
        'auth.query': 'SELECT password_hash FROM people WHERE lower(username) LIKE ?',
      });
      expect(await store.authenticate?.(KIM_ID, KIM.password)).toMatchObject({ person: { userId: KIM_ID } });
      for (const userId of ['@kim_lane:example.org', '@kim=25:example.org', '@kim:example.org'] as const) {
        expect(await store.authenticate?.(userId, KIM.password)).toEqual({ kind: 'not-found' });
      }
    });

    it('gives no second ID to someone whom the query also finds by address or without accents', async () => {
      const query =
        'SELECT username AS uid, password_hash FROM people WHERE ? IN (lower(username), lower(email))';
      const { store } = await open({ 'auth.query': query });
      for (const userId of ['@kim=40example.org:example.org', '@k=c3=adm.lane:example.org'] as const) {
        expect(await store.authenticate?.(userId, KIM.password)).toEqual({ kind: 'not-found' });
      }
    });

    it('refuses a name that two rows hold', async () => {
      const { store } = await open({ 'auth.query': "SELECT password_hash FROM people WHERE ? <> ''" });
      expect(await store.authenticate?.(KIM_ID, KIM.password)).toEqual({ kind: 'ambiguous' });
    });
  });

  it('lists each person once with all their addresses, across pages', async () => {
    const rows = (medium: string) =>
      `SELECT username AS uid, '${medium}' AS medium, username AS address FROM crowd`;
    const { store } = await open({ 'lookup.query': `${rows('badge')} UNION ALL ${rows('desk')}` });
    const { result, people } = await listAll(store);
    expect([result, people.length]).toEqual([{ kind: 'complete' }, CROWD]);
    expect(people.every(({ threepids }) => threepids.length === 2)).toBe(true);
  });

  describe('faults', () => {
    it('logs a wrong query once, with its key and the cause', async () => {
      const { store, warnings } = await open(searching('surname LIKE ?'));
      await searchIds(store, 'kim lane');
      await searchIds(store, 'rosalind');
      expect(warnings()).toEqual([
        expect.stringMatching(/^Store "sql" failed: .*surname.* Check sql.directory.query.name.value.$/),
      ]);
    });

    it('keeps a value that the server repeats out of the log', async () => {
      const { store, logText } = await open(searching(engine.echoing));
      expect(await searchIds(store, 'zq')).toMatchObject({
        kind: 'down',
        key: 'sql.directory.query.name.value',
      });
      expect(logText()).not.toContain('zq');
    });

    it('ends slow searches and listings at the deadline, and then answers again', async () => {
      const { store } = await open({
        ...searching(`CASE WHEN ? = 'slow' THEN ${engine.slow} ELSE username = 'blank' END`),
        // A quick search must fit in too, with the start of a new connection.
        timeout: '3s',
        poolSize: 1,
      });
      const lister = await open({
        'lookup.query': `SELECT username AS uid FROM people WHERE ${engine.slow}`,
        timeout: '300ms',
      });
      const down = { kind: 'down', key: 'sql.timeout' };
      const answers = await Promise.all([searchIds(store, 'slow'), listAll(lister.store)]);
      expect(answers).toMatchObject([down, { result: down }]);
      await expect.poll(engine.slowQueries).toBe(0);
      await expect.poll(() => searchIds(store, 'quick')).toEqual(['@blank:example.org']);
    });

    if (engine.hasTimeLimit) {
      it("names the timeout when the server's time limit is heard of before our own", async () => {
        const { store } = await open({ ...searching(`? <> '' AND ${engine.slow}`), timeout: '100ms' });
        vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
        onTestFinished(() => void vi.useRealTimers());
        expect(await searchIds(store, 'slow')).toMatchObject({ kind: 'down', key: 'sql.timeout' });
      });
    }

    it('forwards and checks passwords while searches fill their pool', async () => {
      const homeserver = await during(startRecorder(() => ({ limited: false, results: [] })));
      const sql = {
        ...{
          enabled: true,
          ...engine.keys(),
          ...searching(`? <> '' AND ${engine.slow}`),
          timeout: '30s',
          poolSize: 1,
        },
        'auth.query': 'SELECT username AS uid, password_hash FROM people WHERE lower(username) = ?',
      };
      const gateway = await during(startGateway(homeserver.url, { sql, 'directory.timeout': '50ms' }));
      expect((await gateway.search('several slow words')).status).toBe(200);
      await expect.poll(engine.slowQueries).toBe(1);

      expect((await fetch(`${gateway.url}/_matrix/client/v3/sync`)).status).toBe(200);
      expect((await gateway.checkCredentials(KIM_ID, KIM.password)).json.auth.success).toBe(true);
      await expect.poll(engine.slowQueries).toBe(1);
    });
  });

  return open;
}
