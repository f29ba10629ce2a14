import { setMaxListeners } from 'node:events';
import { ConcurrencyLimit } from '../../concurrency-limit.ts';
import { StoreFault } from '../../fault.ts';
import { SEARCH_ROWS } from '../../source.ts';
import { type Address, parseConnection } from './connection-string.ts';
import type { DatabaseSettings } from './database-settings.ts';
import { Server } from './drivers/server.ts';
import { QueryRefusal, QueryTimeout, type Session } from './drivers/session.ts';
import { Pool } from './pool.ts';
import type { Query } from './query.ts';
import type { Row } from './row.ts';
import type { Engine } from './syntax/dialect.ts';
import { compile } from './syntax/statement.ts';
import { QueryMistake } from './syntax/tokens.ts';

const MAX_ROWS = 900;

export interface DatabaseOptions {
  /** The engine when neither `type` nor the connection string names one. */
  usual: Engine;
  timeoutMs: number;
  /** What stands in front of `connection` and the keys beside it, such as `sql.`. */
  keyPrefix?: string;
}

/** Runs queries on any of the three engines, and turns what goes wrong into faults that name a key. */
export class Database {
  readonly engine: Engine;
  /** The file, or the server and the database. It holds no credentials. */
  readonly place: string;
  readonly #pool: Pool;
  readonly #keyPrefix: string;
  // Apart, so that slow searches cannot keep anyone from logging in.
  readonly #logins: ConcurrencyLimit;
  readonly #searches: ConcurrencyLimit;

  static async open(settings: DatabaseSettings, options: DatabaseOptions): Promise<Database> {
    const address = parseConnection(settings.connection, settings.type, options.usual);
    const pool = new Pool(await loadDriver(address, settings, options.timeoutMs));
    const size = settings.poolSize ?? (address.engine === 'sqlite' ? 2 : 4);
    return new Database(address, pool, size, options.keyPrefix ?? '');
  }

  private constructor(address: Address, pool: Pool, size: number, keyPrefix: string) {
    this.engine = address.engine;
    this.place = placeOf(address);
    this.#pool = pool;
    this.#keyPrefix = keyPrefix;
    this.#logins = new ConcurrencyLimit(size);
    this.#searches = new ConcurrencyLimit(size);
  }

  /** The whole answer to a question about a few people. A part of it could hide a second owner of a name. */
  async rows(
    query: Query,
    values: readonly string[],
    signal: AbortSignal,
    priority?: 'background',
  ): Promise<Row[]> {
    const slots = priority === 'background' ? this.#searches : this.#logins;
    const rows = await inTurn(slots, signal, () => this.#collect(query, values, MAX_ROWS + 1, signal));
    if (rows.length <= MAX_ROWS) return rows;
    throw new StoreFault(query.key, `the query gives more than ${MAX_ROWS} rows for one person`);
  }

  async search(query: Query, term: string, signal: AbortSignal): Promise<{ rows: Row[]; limited: boolean }> {
    const rows = await inTurn(this.#searches, signal, () =>
      this.#collect(query, [term], SEARCH_ROWS + 1, signal),
    );
    return { rows: rows.slice(0, SEARCH_ROWS), limited: rows.length > SEARCH_ROWS };
  }

  /** Every row, on a connection that does not count towards the pool's size. */
  pages(query: Query, signal: AbortSignal): AsyncIterable<Row[]> {
    return this.#read(query, [], Number.POSITIVE_INFINITY, signal);
  }

  async check(signal: AbortSignal): Promise<void> {
    await this.rows({ key: `${this.#keyPrefix}connection`, sql: 'SELECT 1', wildcards: 'none' }, [], signal);
  }

  async close(): Promise<void> {
    this.#pool.close();
  }

  async #collect(
    query: Query,
    values: readonly string[],
    limit: number,
    signal: AbortSignal,
  ): Promise<Row[]> {
    // PostgreSQL refuses a NUL, and SQLite's LIKE stops reading at one.
    if (values.some((value) => value.includes('\0'))) return [];
    const rows: Row[] = [];
    for await (const page of this.#read(query, values, limit, signal)) rows.push(...page);
    return rows;
  }

  async *#read(
    query: Query,
    values: readonly string[],
    limit: number,
    signal: AbortSignal,
  ): AsyncIterable<Row[]> {
    try {
      yield* this.#pool.run(signal, (session) => {
        const statement = compile(query.sql, query.wildcards, session.dialect);
        return session.read(statement.text, statement.bind(values), limit);
      });
    } catch (error) {
      if (error instanceof QueryTimeout) throw new StoreFault('timeout', 'the query ran out of time');
      if (error instanceof QueryRefusal) throw new StoreFault(query.key, error.message, error.detail);
      if (error instanceof QueryMistake)
        throw new StoreFault(query.key, 'the query is not valid', error.message);
      if (error instanceof StoreFault)
        throw new StoreFault(this.#keyPrefix + error.key, error.message, error.detail);
      throw error;
    }
  }
}

function placeOf(address: Address): string {
  if (address.engine === 'sqlite') return address.path;
  const { socket, host, port, database, schema } = address;
  return [socket ?? `${host.toLowerCase()}:${port}`, database, schema].filter(Boolean).join('/');
}

// A driver that is cut off while it signs in may never settle its promise, and must not keep the slot.
function inTurn<T>(slots: ConcurrencyLimit, signal: AbortSignal, task: () => Promise<T>): Promise<T> {
  // One search runs up to eight queries, each with two listeners.
  setMaxListeners(32, signal);
  return slots.run(
    signal,
    () =>
      new Promise((resolve, reject) => {
        const giveUp = (): void => reject(signal.reason);
        signal.addEventListener('abort', giveUp);
        task()
          .then(resolve, reject)
          .finally(() => signal.removeEventListener('abort', giveUp));
      }),
  );
}

async function loadDriver(
  address: Address,
  settings: DatabaseSettings,
  timeoutMs: number,
): Promise<() => Session> {
  if (address.engine === 'sqlite') {
    const { SqliteSession } = await import('./drivers/sqlite.ts');
    return () => new SqliteSession(address.path, timeoutMs);
  }
  const server = new Server(address, settings, timeoutMs);
  const Driver =
    address.engine === 'mysql'
      ? (await import('./drivers/mysql.ts')).MysqlSession
      : (await import('./drivers/postgresql.ts')).PostgresqlSession;
  return () => new Driver(server);
}
