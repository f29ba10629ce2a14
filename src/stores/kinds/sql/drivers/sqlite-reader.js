// The process behind a SqliteSession. It is JavaScript so that plain Node runs it from src/ and dist/ alike.
import { accessSync, constants, statSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { Worker } from 'node:worker_threads';
import Database from 'libsql';

/** @import { Reply, Request } from './sqlite.ts' */

const [path = '', timeoutMs] = process.argv.slice(2);

/** @type {{ database: Database.Database, version: string } | undefined} */
let file;
/** @type {{ columns: string[], rows: Iterator<unknown> } | undefined} */
let cursor;

process.on('message', (/** @type {Request} */ request) => process.send?.(answer(request)));

// While a query runs, only another thread can notice that the gateway was killed.
const WATCHDOG = `setInterval(() => process.ppid === ${process.ppid} || process.kill(process.pid, 'SIGKILL'), 500)`;
new Worker(WATCHDOG, { eval: true }).unref();

/** @param {Request} request @returns {Reply} */
function answer({ query, rows }) {
  /** @type {'open' | 'prepare' | 'run'} */
  let stage = 'open';
  try {
    if (query) {
      const database = currentDatabase();
      stage = 'prepare';
      const statement = database.prepare(query.text).raw().safeIntegers();
      stage = 'run';
      cursor = {
        columns: statement.columns().map(({ name }) => name),
        rows: statement.iterate(query.values),
      };
    }
    stage = 'run';
    return { kind: 'page', columns: cursor?.columns ?? [], rows: nextRows(rows) };
  } catch (error) {
    const { code = '', message = '' } = Object(error);
    if (stage === 'open') return { kind: 'unreadable', reason: whyUnreadable(code, message) };
    return { kind: 'refused', code, detail: stage === 'prepare' ? message : undefined };
  }
}

/** Opens the file again if it was replaced or overwritten, which SQLite may never notice. */
function currentDatabase() {
  const { dev, ino, ctimeMs, size } = statSync(path);
  const version = [dev, ino, ctimeMs, size].join();
  if (file?.version === version) return file.database;

  file?.database.close();
  file = cursor = undefined;
  // libsql lets go of a file only when its statements are collected.
  globalThis.gc?.();
  accessSync(path, constants.R_OK);
  // libsql ignores its `readonly` and `fileMustExist` options, and honours the URI.
  const database = new Database(`${pathToFileURL(path).href}?mode=ro`, { timeout: Number(timeoutMs) });
  database.prepare('SELECT count(*) FROM sqlite_master').all();
  file = { database, version };
  return database;
}

/** @param {number} count */
function nextRows(count) {
  const rows = [];
  while (rows.length < count) {
    const row = cursor?.rows.next().value;
    if (!Array.isArray(row)) break;
    rows.push(row.map(toText));
  }
  return rows;
}

/** @param {unknown} value */
function toText(value) {
  if (value instanceof ArrayBuffer) return Buffer.from(value).toString();
  return value === null ? null : String(value);
}

/** @param {string} code @param {string} message */
function whyUnreadable(code, message) {
  if (code === 'ENOENT') return 'does not exist';
  if (code === 'EACCES') return 'may not be read by this user';
  const hint = /^SQLITE_(?:CANTOPEN|READONLY)/.test(code)
    ? '; in WAL mode its -wal and -shm files are needed too'
    : '';
  return `cannot be read (${message}${hint})`;
}
