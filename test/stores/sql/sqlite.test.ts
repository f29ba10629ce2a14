import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Database from 'libsql';
import { afterAll, describe, expect, it, onTestFinished } from 'vitest';
import { folderWith } from '../../support/lifetime.ts';
import { searchIds } from '../contract.ts';
import { searching, sqlStoreSuite } from './engine-suite.ts';

const SLOW = '(WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT count(*) FROM n)';

function fileWith(username: string, folder = folderWith()): string {
  const path = join(folder, 'people #1.db');
  const database = new Database(path);
  database.exec(
    `CREATE TABLE people (username, full_name); INSERT INTO people VALUES (${username}, 'Someone')`,
  );
  database.close();
  return path;
}

/** The state of each process that reads `path`: R for one that is running. */
function readersOf(path: string): string[] {
  const lines = spawnSync('ps', ['-eww', '-o', 'state=,args='], { encoding: 'utf8' }).stdout.split('\n');
  return lines.filter((line) => line.includes(`sqlite-reader.js ${path}`)).map((line) => line[0]);
}

describe('the SQL store on SQLite', () => {
  const folder = mkdtempSync(join(tmpdir(), 'mxgate-sqlite-'));
  const path = join(folder, 'people.db');
  const writer = new Database(path, { timeout: 5000 });
  afterAll(() => rmSync(folder, { recursive: true }));

  const open = sqlStoreSuite({
    keys: () => ({ connection: path }),
    run: async (sql, values = []) => writer.prepare(sql).run(values),
    server: () => ({
      halt: async () => renameSync(path, `${path}.away`),
      resume: async () => renameSync(`${path}.away`, path),
    }),
    concat: (...parts) => parts.join(' || '),
    slow: SLOW,
    echoing: "json_extract('{}', ?)",
    slowQueries: async () => readersOf(path).filter((state) => state === 'R').length,
  });
  const everyone = searching('full_name LIKE ?');

  it('never creates the file, and reads one that appears, is replaced or is overwritten', async () => {
    const empty = folderWith();
    const connection = join(empty, 'people #1.db');
    const { store, warnings } = await open({ ...everyone, connection });
    expect(await store.check()).toMatchObject({ kind: 'down', key: 'sql.connection' });
    expect([readdirSync(empty), warnings()]).toEqual([[], [expect.stringContaining('does not exist')]]);

    fileWith("'first'", empty);
    expect(await searchIds(store, 'some')).toEqual(['@first:example.org']);
    renameSync(fileWith("'second'"), connection);
    expect(await searchIds(store, 'some')).toEqual(['@second:example.org']);
    copyFileSync(fileWith("'third'"), connection);
    expect(await searchIds(store, 'some')).toEqual(['@third:example.org']);
  });

  it('names the key for a file that is no database', async () => {
    const connection = join(folderWith({ 'notes.txt': 'text '.repeat(100) }), 'notes.txt');
    const { store } = await open({ connection });
    expect(await store.check()).toMatchObject({
      key: 'sql.connection',
      reason: expect.stringContaining('not a database'),
    });
  });

  it('cannot write, and holds no lock after a search that was cut off', async () => {
    const writing = await open({
      'directory.query.name.value': 'DELETE FROM roles WHERE role LIKE ? RETURNING *',
    });
    expect(await searchIds(writing.store, 'devs')).toMatchObject({ kind: 'down' });
    expect(await searchIds((await open(searching('full_name LIKE ?', 'crowd'))).store, 'crowd')).toHaveLength(
      250,
    );
    expect(writer.prepare('UPDATE roles SET role = role').run().changes).toBe(1);
  });

  it.each([
    ['9007199254740993', '@9007199254740993:example.org'],
    ["x'6b696d'", '@kim:example.org'],
  ])('reads %s as text', async (value, userId) => {
    const { store } = await open({ ...everyone, connection: fileWith(value) });
    expect(await searchIds(store, 'some')).toEqual([userId]);
  });

  it('survives text that is not UTF-8', async () => {
    const { store } = await open({ ...everyone, connection: fileWith("CAST(x'ff' AS text)") });
    expect(await searchIds(store, 'some')).toMatchObject({
      kind: 'down',
      reason: expect.stringContaining('UTF-8'),
    });
    expect(await store.check()).toEqual({ kind: 'up' });
  });

  it('neither keeps a process alive with an endless query nor outlives it', async () => {
    const connection = fileWith("'kim'");
    const script = `
      import { SqliteSession } from './src/stores/kinds/sql/drivers/sqlite.ts';
      process.stdin.resume();
      const session = new SqliteSession(${JSON.stringify(connection)}, 1000);
      await session.read('SELECT 1', [], 1).next();
      session.read('SELECT ${SLOW}', [], 1).next();
      console.log('asked');`;
    const child = spawn(process.execPath, ['--import', 'tsx', '--input-type=module', '-e', script]);
    onTestFinished(() => void child.kill());
    await once(child.stdout, 'data');
    await expect.poll(() => readersOf(connection)).toEqual(['R']);

    child.stdin.end();
    expect(await once(child, 'exit')).toEqual([0, null]);
    await expect.poll(() => readersOf(connection)).toEqual([]);
  });
});
