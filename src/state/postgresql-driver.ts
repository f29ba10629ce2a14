import {
  type CompiledQuery,
  type DatabaseConnection,
  type Dialect,
  type Driver,
  PostgresDialect,
  type QueryResult,
} from 'kysely';
import pg from 'pg';

const STATEMENT_MS = 9000;
/** Shorter than a statement may wait, so whoever waits for a frozen gateway's lock gets it in time. */
const IDLE_IN_TRANSACTION_MS = 7000;

/** Starts a transaction. Every setting is local to it, since PgBouncer keeps nothing else together. */
export function beginning(schema: string | undefined): string {
  return [
    'BEGIN',
    `SET LOCAL statement_timeout = ${STATEMENT_MS}`,
    `SET LOCAL idle_in_transaction_session_timeout = ${IDLE_IN_TRANSACTION_MS}`,
    ...(schema ? [`SELECT set_config('search_path', ${pg.escapeLiteral(schema)}, true)`] : []),
  ].join('; ');
}

/** One loan of a connection from the pool. */
class Loan implements DatabaseConnection {
  readonly #client: pg.PoolClient;
  readonly #schema: string | undefined;
  #isInTransaction = false;
  #hasFailed = false;

  constructor(client: pg.PoolClient, schema: string | undefined) {
    this.#client = client;
    this.#schema = schema;
  }

  async executeQuery<Row>(query: CompiledQuery): Promise<QueryResult<Row>> {
    const needsTransaction = Boolean(this.#schema) && !this.#isInTransaction;
    if (needsTransaction) await this.begin();
    const { rows, rowCount } = await this.#ask(query.sql, query.parameters);
    if (needsTransaction) await this.commit();
    return { rows, numAffectedRows: BigInt(rowCount ?? 0) };
  }

  streamQuery(): never {
    throw new TypeError('The state is never read as a stream');
  }

  async begin(): Promise<void> {
    await this.#ask(beginning(this.#schema));
    this.#isInTransaction = true;
  }

  async commit(): Promise<void> {
    if (this.#hasFailed) throw new Error('a statement of the transaction failed');
    await this.#ask('COMMIT');
    this.#isInTransaction = false;
  }

  /**
   * Closing the connection rolls back, and waits for nothing. One that has failed is closed too: it may still be
   * busy with a late query, or lead to a server that a failover has made read-only.
   */
  end(): void {
    this.#client.release(this.#hasFailed || this.#isInTransaction);
  }

  #ask(text: string, values: readonly unknown[] = []): Promise<pg.QueryResult> {
    return this.#client.query(text, [...values]).catch((error) => {
      this.#hasFailed = true;
      throw error;
    });
  }
}

/** PostgreSQL with deadlines that the server enforces, also behind PgBouncer in transaction mode. */
export function pooledDialect(pool: pg.Pool, schema: string | undefined): Dialect {
  const driver: Driver = {
    init: async () => {},
    acquireConnection: async () => new Loan(await pool.connect(), schema),
    beginTransaction: (loan: Loan) => loan.begin(),
    commitTransaction: (loan: Loan) => loan.commit(),
    // The end of the loan follows at once, and does it.
    rollbackTransaction: async () => {},
    releaseConnection: async (loan: Loan) => loan.end(),
    destroy: () => pool.end(),
  };
  return new (class extends PostgresDialect {
    override createDriver(): Driver {
      return driver;
    }
  })({ pool });
}
