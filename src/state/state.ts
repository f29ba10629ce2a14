import { MatrixError } from '../matrix/errors.ts';
import type { Logger } from '../observability/logger.ts';
import { describeNetworkError } from '../observability/network-error.ts';
import { RepeatFilter } from '../observability/repeat-filter.ts';
import {
  canCreate,
  IN_MEMORY,
  mayHoldState,
  type StorageSettings,
  sqliteFile,
  storageKey,
} from './settings.ts';
import type { Db, Tables } from './tables.ts';

/** It has already been logged. `problem` is for the admin, and never reaches a client. */
export class Unavailable extends MatrixError {
  readonly problem: string;

  constructor(what: string, problem: string) {
    super(503, 'M_UNKNOWN', `The gateway cannot use its ${what}`);
    this.problem = problem;
  }
}

/** mxgate's own database. It is opened when first needed, and tried again after a failure. */
export class State {
  readonly #settings: StorageSettings;
  readonly #log: Logger;
  readonly #repeats = new RepeatFilter(10 * 60_000);
  #opening: Promise<Db> | undefined;
  #isClosed = false;

  constructor(settings: StorageSettings, log: Logger) {
    this.#settings = settings;
    this.#log = log;
  }

  /** Whether this or another process may have stored something. */
  get exists(): boolean {
    return this.#opening !== undefined || mayHoldState(this.#settings);
  }

  /** False where there is no database and none can be made, as in a read-only container. */
  get canExist(): boolean {
    if (this.exists) return true;
    const file = sqliteFile(this.#settings);
    return file === IN_MEMORY || canCreate(file);
  }

  /** The config key to check when it cannot be used. */
  get key(): string {
    return storageKey(this.#settings);
  }

  /** `query` must do nothing but query, as whatever it throws is blamed on the database. @throws Unavailable */
  async use<Result>(query: (db: Db) => Promise<Result>): Promise<Result> {
    if (this.#isClosed) throw new Unavailable('database', 'The gateway is stopping.');
    try {
      this.#opening ??= open(this.#settings).catch((error) => {
        this.#opening = undefined;
        throw error;
      });
      return await query(await this.#opening);
    } catch (error) {
      const problem = `Cannot use mxgate's database: ${describeNetworkError(error)}. Check ${this.key}.`;
      if (!this.#isClosed && this.#repeats.isNew(problem)) this.#log.error(problem);
      throw new Unavailable('database', problem);
    }
  }

  /** Like `use`, but gives nothing rather than create a database. A stranger's probe leaves no file. */
  async useExisting<Result>(query: (db: Db) => Promise<Result>): Promise<Result | undefined> {
    return this.exists ? this.use(query) : undefined;
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await this.#opening?.then((db) => db.destroy()).catch(() => {});
  }
}

async function open(settings: StorageSettings): Promise<Db> {
  const { Kysely } = await import('kysely');
  const dialect =
    settings.backend === 'sqlite'
      ? await (await import('./sqlite.ts')).openSqlite(sqliteFile(settings))
      : await (await import('./postgresql.ts')).openPostgresql(settings.provider.postgresql);
  return new Kysely<Tables>({ dialect });
}
