import { accessSync, constants, existsSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { z } from 'zod';
import { blankable, parsedBy, secret, text } from '../config/values.ts';
import { parseConnection } from '../stores/kinds/sql/connection-string.ts';
import { databaseKeys } from '../stores/kinds/sql/database-settings.ts';

export const IN_MEMORY = ':memory:';
const FILE_NAME = 'mxgate.db';
const STATE_FOLDER = '/var/lib/mxgate';

const postgresqlSchema = z.object({
  database: secret
    .trim()
    .superRefine(parsedBy((connection) => parseConnection(connection, 'postgresql', 'postgresql')))
    .optional()
    .describe("The PostgreSQL database for mxgate's own data: `//host:port/name`, a URL or a JDBC URL."),
  username: blankable(text).describe('The role to sign in as. It must be able to create tables.'),
  password: secret.optional().describe('The password of the PostgreSQL role in `username`.'),
  tls: databaseKeys.tls,
});

export const storageSchema = z
  .object({
    backend: z
      .enum(['sqlite', 'postgresql'])
      .default('sqlite')
      .describe(
        "Where mxgate keeps account links and the identity service's data. Several gateways need `postgresql`.",
      ),
    provider: z.object({
      sqlite: z.object({
        database: z
          .string()
          .meta({ unit: 'path' })
          .optional()
          .describe(
            "The file of mxgate's own database, or `:memory:`. Defaults to `mxgate.db` in `/var/lib/mxgate` if that folder exists, and otherwise in the working directory.",
          ),
      }),
      postgresql: postgresqlSchema,
    }),
  })
  .refine(({ backend, provider }) => backend === 'sqlite' || provider.postgresql.database, {
    path: ['provider', 'postgresql', 'database'],
    error: 'is required when storage.backend is postgresql.',
  });

export type StorageSettings = z.output<typeof storageSchema>;
export type PostgresqlSettings = z.output<typeof postgresqlSchema>;

/** The config reader takes `:memory:` for a file name, and puts a folder in front of it. */
export function isInMemory(path: string): boolean {
  return basename(path) === IN_MEMORY;
}

export function sqliteFile({ provider: { sqlite } }: StorageSettings): string {
  if (sqlite.database !== undefined) return isInMemory(sqlite.database) ? IN_MEMORY : sqlite.database;
  // Making the folder later must not swap the key and the invites for none.
  return existsSync(STATE_FOLDER) && !existsSync(FILE_NAME)
    ? join(STATE_FOLDER, FILE_NAME)
    : resolve(FILE_NAME);
}

/** The SQLite file, if the config names none. It can then differ from one working directory to the next. */
export function defaultFile(settings: StorageSettings): string | undefined {
  const isDefault = settings.backend === 'sqlite' && settings.provider.sqlite.database === undefined;
  return isDefault ? sqliteFile(settings) : undefined;
}

/** Whether an earlier run, or another process, may have stored something. It opens nothing. */
export function mayHoldState(settings: StorageSettings): boolean {
  return settings.backend === 'postgresql' || existsSync(sqliteFile(settings));
}

/** Whether this process may make a file at the path. */
export function canCreate(path: string): boolean {
  const folder = dirname(path);
  if (!existsSync(folder)) return canCreate(folder);
  try {
    accessSync(`${folder}/.`, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/** A path for another file of ours. With PostgreSQL it is where the SQLite file would be. None if that is in memory. */
export function besideState(settings: StorageSettings, suffix: string): string | undefined {
  const file = sqliteFile(settings);
  return file === IN_MEMORY || !canCreate(file) ? undefined : `${file}.${suffix}`;
}

/** The key to check when the state cannot be used. */
export function storageKey({ backend }: StorageSettings): string {
  return `storage.provider.${backend}.database`;
}
