import { z } from 'zod';
import { caFile, isHttpUrl } from '../../../config/values.ts';
import { storeKeys } from '../../settings.ts';
import { checkDatabase, databaseKeys, queryText, type WrittenQuery } from '../sql/database-settings.ts';

const ROWS = 'Column 1 is the login and column 2 the name.';

const sqlSchema = z
  .object({
    ...databaseKeys,
    connection: databaseKeys.connection
      .optional()
      .describe(
        "WordPress's database: `//host:port/database?user=name&password=secret`, a URL or a JDBC URL.",
      ),
    tablePrefix: z
      .string()
      .regex(/^\w*$/, 'must hold only letters, digits and _, as $table_prefix in wp-config.php does.')
      .default('wp_')
      .describe('What table names begin with. It replaces `%TABLE_PREFIX%` in queries.'),
    query: z.object({
      threepid: z
        .record(z.string(), queryText)
        .default({})
        .describe(
          'A lookup query for each type of address, such as `msisdn` (phone numbers). It gets the address, and returns the login name as `uid`. The query for `email` is built in.',
        ),
      directory: z.object({
        name: queryText.optional().describe(`Replaces the search by name. ${ROWS}`),
        threepid: queryText.optional().describe(`Replaces the search by address. ${ROWS}`),
      }),
    }),
  })
  .superRefine(({ connection, query, ...rest }, context) => {
    const under = (
      section: string,
      takes: WrittenQuery['takes'],
      queries: Record<string, string | undefined>,
    ) => Object.entries(queries).map(([name, sql]) => ({ path: ['query', section, name], sql, takes }));
    const queries = [
      ...under('threepid', 'a value', query.threepid),
      ...under('directory', 'a term', query.directory),
    ];
    if (connection) checkDatabase({ ...rest, connection }, 'mysql', queries, context);
  });

export const wordpressSchema = z
  .object({
    ...storeKeys,
    rest: z.object({
      base: z
        .string()
        .trim()
        .refine(
          (url) => url === '' || (isHttpUrl(url) && !/[?#]|\/\/[^/]*@/.test(url)),
          "must be the site's URL, such as https://www.example.org, without credentials or a query.",
        )
        .default('')
        .describe(
          "The site's URL. If it is set, the JWT plugin checks passwords; if not, the stored hash does.",
        ),
      caFile: caFile
        .optional()
        .describe("The authority that signed the site's certificate, if it is private."),
    }),
    sql: sqlSchema,
  })
  .refine(({ rest, sql }) => rest.base !== '' || sql.connection !== undefined, {
    path: ['sql', 'connection'],
    error: "is required. Name WordPress's database, as in //localhost/wordpress?user=mxgate.",
  });

export type WordpressSettings = z.output<typeof wordpressSchema>;
