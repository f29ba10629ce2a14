import { basename, dirname } from 'node:path';
import { type Dialect, PostgresDialect } from 'kysely';
import pg from 'pg';
import { parseConnection } from '../stores/kinds/sql/connection-string.ts';
import { Server } from '../stores/kinds/sql/drivers/server.ts';
import { CREATE_HISTORY, READ_VERSION, upgradeFrom } from './migrations.ts';
import type { PostgresqlSettings } from './settings.ts';

const DEADLINE_MS = 10_000;
const POOL_SIZE = 4;
/** "mxga", as the number of an advisory lock. */
const MIGRATION_LOCK = 0x6d786761;

const BIGINT_AS_NUMBER = {
  getTypeParser: (type: number) => (type === pg.types.builtins.INT8 ? Number : pg.types.getTypeParser(type)),
};

export async function openPostgresql(settings: PostgresqlSettings): Promise<Dialect> {
  const pool = new pg.Pool(await poolConfig(settings));
  // A connection that breaks is dropped from the pool, and the query that needs it reports the fault.
  pool.on('error', () => {}).on('connect', (client) => client.on('error', () => {}));
  try {
    await migrate(pool);
  } catch (error) {
    await pool.end();
    throw error;
  }
  return new PostgresDialect({ pool });
}

async function poolConfig({
  database = '',
  username,
  password,
  tls,
}: PostgresqlSettings): Promise<pg.PoolConfig> {
  const address = parseConnection(database, 'postgresql', 'postgresql');
  if (address.engine === 'sqlite') throw new TypeError('A PostgreSQL address was read as a file');
  const server = new Server(address, { connection: database, password, tls }, DEADLINE_MS);
  const { host, port, socket, schema } = address;
  const ssl = await server.tls();
  return {
    host: socket ? dirname(socket) : host,
    port: socket ? Number(basename(socket).split('.').at(-1)) : port,
    database: address.database,
    user: username ?? address.user,
    password: () => server.password,
    ssl: ssl ? { ...ssl, host } : false,
    options: schema && `-c search_path=${schema.replace(/[\\ ]/g, '\\$&')}`,
    application_name: 'mxgate',
    types: BIGINT_AS_NUMBER,
    max: POOL_SIZE,
    connectionTimeoutMillis: DEADLINE_MS,
    query_timeout: DEADLINE_MS,
    keepAlive: true,
    allowExitOnIdle: true,
  };
}

async function migrate(pool: pg.Pool): Promise<void> {
  const client = await pool.connect();
  try {
    await client.query(`BEGIN; SELECT pg_advisory_xact_lock(${MIGRATION_LOCK}); ${CREATE_HISTORY}`);
    const { rows } = await client.query({ text: READ_VERSION, rowMode: 'array' });
    await client.query(`${upgradeFrom(Number(rows[0]?.[0]))} COMMIT`);
  } finally {
    // Closing the connection rolls back whatever was not committed.
    client.release(true);
  }
}
