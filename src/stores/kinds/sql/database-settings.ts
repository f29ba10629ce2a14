import { z } from 'zod';
import { caFile, secret } from '../../../config/values.ts';
import { errorMessage } from '../../../observability/network-error.ts';
import { parseConnection } from './connection-string.ts';
import { type Dialect, type Engine, possibleDialects } from './syntax/dialect.ts';
import { compile } from './syntax/statement.ts';

const pemFile = z.string().meta({ unit: 'path' }).optional();

/** The keys that say how to reach a database. */
export const databaseKeys = {
  type: z
    .enum(['sqlite', 'postgresql', 'mysql', 'mariadb'])
    .optional()
    .describe('The kind of database, if `connection` has no scheme.'),
  connection: secret
    .trim()
    .min(1)
    .describe('A SQLite file, `//host:port/database?user=name&password=secret`, a URL or a JDBC URL.'),
  password: secret.optional().describe('Replaces the password in `connection`, and needs no escaping.'),
  poolSize: z
    .int()
    .min(1)
    .optional()
    .describe(
      'The largest number of connections for logins. Search has a second pool of this size. Defaults to 4, or 2 for SQLite.',
    ),
  tls: z.object({
    enabled: z
      .boolean()
      .optional()
      .describe(
        'Use TLS, and never fall back to an unencrypted connection. On by default if the connection string or another `tls` key asks for TLS.',
      ),
    caFile: caFile
      .optional()
      .describe("The authority that signed the server's certificate, if it is private."),
    certFile: pemFile.describe('A client certificate, in PEM form.'),
    keyFile: pemFile.describe("The client certificate's key, in PEM form."),
    insecureSkipVerify: z
      .boolean()
      .default(false)
      .describe('Accept any certificate. The connection can then be intercepted.'),
  }),
};

export type DatabaseSettings = z.output<z.ZodObject<typeof databaseKeys>>;

export const queryText = z.string().trim();

/** A query in a config, and how many `?` it must have. */
export interface WrittenQuery {
  readonly path: string[];
  readonly sql: string | undefined;
  readonly takes: 'nothing' | 'a value' | 'a medium and an address' | 'a term';
}

/** Reports what is wrong with a connection string and its queries, short of asking the server. */
export function checkDatabase(
  settings: DatabaseSettings,
  usual: Engine,
  queries: readonly WrittenQuery[],
  context: z.RefinementCtx,
): Engine | undefined {
  const mistake = (path: string[], message: string): void =>
    context.addIssue({ code: 'custom', path, message });
  if ((settings.tls.certFile === undefined) !== (settings.tls.keyFile === undefined)) {
    mistake(['tls'], 'needs both certFile and keyFile, or neither.');
  }

  try {
    const { engine } = parseConnection(settings.connection, settings.type, usual);
    for (const { path, sql, takes } of queries) {
      const problems = sql ? possibleDialects(engine).map((dialect) => problemIn(sql, takes, dialect)) : [];
      if (problems[0] && problems.every(Boolean)) mistake(path, problems[0]);
    }
    return engine;
  } catch (error) {
    mistake(['connection'], errorMessage(error));
    return undefined;
  }
}

function problemIn(sql: string, takes: WrittenQuery['takes'], dialect: Dialect): string | undefined {
  try {
    const { placeholders } = compile(sql, takes === 'a term' ? 'lone' : 'none', dialect);
    if (takes === 'nothing') return placeholders > 0 ? 'takes no values. Remove each ?.' : undefined;
    if (takes === 'a medium and an address' && placeholders < 2) {
      return 'needs two ?, for the address type (such as email) and then the address.';
    }
    return placeholders === 0 ? 'needs a ? outside quotes, for the value to look for.' : undefined;
  } catch (error) {
    return errorMessage(error);
  }
}
