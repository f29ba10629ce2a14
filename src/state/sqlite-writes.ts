import { setTimeout as sleep } from 'node:timers/promises';
import {
  type CompiledQuery,
  type DatabaseConnection,
  type Driver,
  SqliteDialect,
  SqliteDriver,
} from 'kysely';
import type Database from 'libsql';
import { errorCode } from '../observability/network-error.ts';

const BUSY_PATIENCE_MS = 2000;
const BUSY_PAUSE_MS = 10;

/** Waits for another process's lock here, since libsql would wait with the event loop stopped. */
export async function whenFree<Result>(
  attempt: () => Result,
  since = performance.now(),
): Promise<Awaited<Result>> {
  const deadline = since + BUSY_PATIENCE_MS;
  for (;;) {
    try {
      return await attempt();
    } catch (error) {
      if (!errorCode(error)?.startsWith('SQLITE_BUSY') || performance.now() > deadline) throw error;
      await sleep(BUSY_PAUSE_MS);
    }
  }
}

/**
 * Runs each write in a transaction, if need be one of its own. libsql never resets a prepared statement that met a lock, and from
 * then on SQLite commits nothing by itself: writes would succeed, and be lost.
 */
export function committingDialect(database: Database.Database): SqliteDialect {
  // When the present holder asked for the one connection. Its time in the queue counts, or the waits would add up.
  let askedAt = 0;

  async function execute<Row>(connection: DatabaseConnection, query: CompiledQuery) {
    if (database.inTransaction) return connection.executeQuery<Row>(query);
    if (query.query.kind === 'SelectQueryNode')
      return whenFree(() => connection.executeQuery<Row>(query), askedAt);
    await whenFree(() => database.exec('BEGIN IMMEDIATE'), askedAt);
    try {
      const result = await connection.executeQuery<Row>(query);
      database.exec('COMMIT');
      return result;
    } finally {
      if (database.inTransaction) database.exec('ROLLBACK');
    }
  }

  class CommittingDriver extends SqliteDriver {
    override async acquireConnection(): Promise<DatabaseConnection> {
      const now = performance.now();
      const connection = await super.acquireConnection();
      askedAt = now;
      return {
        executeQuery: (query) => execute(connection, query),
        streamQuery: (query, size) => connection.streamQuery(query, size),
      };
    }

    override beginTransaction(): Promise<void> {
      return whenFree(() => void database.exec('BEGIN IMMEDIATE'), askedAt);
    }

    override async commitTransaction(): Promise<void> {
      database.exec('COMMIT');
    }

    override async rollbackTransaction(): Promise<void> {
      if (database.inTransaction) database.exec('ROLLBACK');
    }
  }

  return new (class extends SqliteDialect {
    override createDriver(): Driver {
      return new CommittingDriver({ database });
    }
  })({ database });
}
