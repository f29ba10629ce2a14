import { chmodSync, mkdirSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Dialect } from 'kysely';
import Database from 'libsql';
import { z } from 'zod';
import { errorCode } from '../observability/network-error.ts';
import { CREATE_HISTORY, READ_VERSION, upgradeFrom } from './migrations.ts';
import { IN_MEMORY } from './settings.ts';
import { committingDialect, whenFree } from './sqlite-writes.ts';

export async function openSqlite(file: string): Promise<Dialect> {
  if (file !== IN_MEMORY) makePrivate(file);
  const database = new Database(file, { timeout: 0 });
  try {
    await whenFree(() =>
      database.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA secure_delete = ON'),
    );
    await whenFree(() => database.transaction(() => migrate(database)).immediate());
  } catch (error) {
    database.close();
    throw error;
  }
  return committingDialect(database);
}

// SQLite gives its -wal and -shm files the same mode.
function makePrivate(file: string): void {
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  try {
    // Never open a file that exists: closing it would drop the locks of this process's other connection.
    writeFileSync(file, '', { flag: 'wx', mode: 0o600 });
  } catch (error) {
    if (errorCode(error) !== 'EEXIST') throw error;
    if (!statSync(file).isFile()) throw new Error(`${file} is not a file`);
    chmodSync(file, 0o600);
  }
}

function migrate(database: Database.Database): void {
  database.exec(CREATE_HISTORY);
  const [version] = z.tuple([z.int()]).parse(database.prepare(READ_VERSION).raw().all()[0]);
  database.exec(upgradeFrom(version));
}
