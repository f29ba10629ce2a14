import { StoreFault } from '../../stores/fault.ts';
import { Database } from '../../stores/kinds/sql/database.ts';
import type { DatabaseSettings } from '../../stores/kinds/sql/database-settings.ts';
import type { Row } from '../../stores/kinds/sql/row.ts';

const TIMEOUT_MS = 60_000;
const LIST_TABLES = {
  sqlite: 'SELECT name FROM sqlite_master',
  server: 'SELECT relname FROM pg_class WHERE pg_table_is_visible(oid)',
};

export interface Ma1sdRows {
  readonly invites: readonly Row[];
  readonly acceptances: readonly Row[];
}

/** Reads, and only reads, a database of mxisd or ma1sd. None if it is not one. @throws StoreFault */
export async function readMa1sdDatabase(settings: DatabaseSettings): Promise<Ma1sdRows | undefined> {
  const database = await Database.open(settings, { usual: 'sqlite', timeoutMs: TIMEOUT_MS });
  // Not AbortSignal.timeout: while a child reads SQLite, only this timer keeps the process alive.
  const late = new AbortController();
  const deadline = setTimeout(
    () => late.abort(new StoreFault('connection', 'it took over a minute')),
    TIMEOUT_MS,
  );

  async function rowsOf(sql: string): Promise<Row[]> {
    const rows: Row[] = [];
    const query = { key: 'connection', sql, wildcards: 'none' } as const;
    for await (const page of database.pages(query, late.signal)) rows.push(...page);
    return rows;
  }

  try {
    const listed = await rowsOf(LIST_TABLES[database.engine === 'sqlite' ? 'sqlite' : 'server']);
    const tables = listed.map((row) => row.get(0));
    if (!tables.includes('invite_3pid')) return undefined;
    return {
      invites: await rowsOf('SELECT * FROM invite_3pid'),
      // mxisd had no terms.
      acceptances: tables.includes('accepted') ? await rowsOf('SELECT * FROM accepted') : [],
    };
  } finally {
    clearTimeout(deadline);
    await database.close();
  }
}
