import { basename, dirname } from 'node:path';
import type { Dialect } from 'kysely';
import pg from 'pg';
import { parseConnection } from '../stores/kinds/sql/connection-string.ts';
import { Server } from '../stores/kinds/sql/drivers/server.ts';
import { CREATE_HISTORY, READ_VERSION, upgradeFrom } from './migrations.ts';
import { beginning, pooledDialect } from './postgresql-driver.ts';
import type { PostgresqlSettings } from './settings.ts';

const DEADLINE_MS = 10_000;
const POOL_SIZE = 4;
/** "mxga", as the number of an advisory lock. */
const MIGRATION_LOCK = 0x6d786761;

const BIGINT_AS_NUMBER = {
  getTypeParser: (type: number) => (type === pg.types.builtins.INT8 ? Number : pg.types.getTypeParser(type)),
};

export async function openPostgresql(settings: PostgresqlSettings): Promise<Dialect> {
  const { database = '', username, password, tls } = settings;
  const address = parseConnection(database, 'postgresql', 'postgresql');
  if (address.engine === 'sqlite') throw new TypeError('A PostgreSQL address was read as a file');
  const server = new Server(address, { connection: database, password, tls }, DEADLINE_MS);
  const pool = new pg.Pool(await poolConfig(server, username));
  // A connection that breaks is dropped from the pool, and the query that needs it reports the fault.
  pool.on('error', () => {}).on('connect', (client) => client.on('error', () => {}));
  try {
    await migrate(pool, address.schema);
  } catch (error) {
    await pool.end();
    throw error;
  }
  return pooledDialect(pool, address.schema);
}

async function poolConfig(server: Server, username: string | undefined): Promise<pg.PoolConfig> {
  const { address } = server;
  const { host, port, socket } = address;
  const ssl = await server.tls();
  return {
    host: socket ? dirname(socket) : host,
    port: socket ? Number(basename(socket).split('.').at(-1)) : port,
    database: address.database,
    user: username ?? address.user,
    password: () => server.password,
    ssl: ssl ? { ...ssl, host } : false,
    application_name: 'mxgate',
    types: BIGINT_AS_NUMBER,
    max: POOL_SIZE,
    connectionTimeoutMillis: DEADLINE_MS,
    query_timeout: DEADLINE_MS,
    keepAlive: true,
    allowExitOnIdle: true,
  };
}

async function migrate(pool: pg.Pool, schema: string | undefined): Promise<void> {
  const client = await pool.connect();
  try {
    await client.query(
      `${beginning(schema)}; SELECT pg_advisory_xact_lock(${MIGRATION_LOCK}); ${CREATE_HISTORY}`,
    );
    const { rows } = await client.query({ text: READ_VERSION, rowMode: 'array' });
    await client.query(`${upgradeFrom(Number(rows[0]?.[0]))} COMMIT`);
  } finally {
    // Closing the connection rolls back whatever was not committed.
    client.release(true);
  }
}
