import { z } from 'zod';
import { storeKeys } from '../../settings.ts';
import { checkDatabase, databaseKeys, queryText, type WrittenQuery } from './database-settings.ts';

// ma1sd wants `uid` under one key and `localpart` under the next, and its manual has them the other way round.
const idType = z.enum(['mxid', 'localpart', 'uid']);

export type IdType = z.output<typeof idType>;

function query(description: string) {
  return queryText.optional().describe(description);
}

function search(description: string) {
  return z.object({
    value: query(`${description} Column 1 is the ID and column 2 the name.`),
    type: idType.default('mxid').describe('Whether column 1 holds a Matrix ID or a user name.'),
  });
}

function profilePart(description: string) {
  return z.object({
    query: query(description),
    type: idType.default('mxid').describe('Whether each `?` gets the Matrix ID or the user name.'),
  });
}

/** The keys that `sql` and `synapseSql` share. */
export const sqlKeys = {
  ...storeKeys,
  ...databaseKeys,
  directory: storeKeys.directory.extend({
    query: z.object({ name: search('Searches by name.'), threepid: search('Searches by address.') }),
  }),
  identity: storeKeys.identity.extend({
    query: query(
      'Looks up who has an address. The first `?` gets its type, such as `email`, and the second gets the address. It must return a column `uid`.',
    ),
    medium: z
      .record(z.string(), queryText)
      .default({})
      .describe(
        'Replaces `identity.query` for one type of address, such as `email` or `msisdn` (phone numbers). A query with one `?` gets just the address.',
      ),
    type: idType.default('mxid').describe('Whether `uid` holds a Matrix ID or a user name.'),
  }),
  lookup: z.object({
    query: query(
      'Lists everyone. It must return a column `mxid` or `uid`. It may return `display_name`, `address`, and the type of that address as `medium`.',
    ),
  }),
  profile: storeKeys.profile.extend({
    displayName: profilePart("Gives a person's name in column 1."),
    threepid: profilePart(
      "Gives a person's email addresses and phone numbers. Column 1 is the type (`email` or `msisdn`) and column 2 the address.",
    ),
    role: profilePart("Gives a person's roles, one in each row."),
  }),
};

export type QuerySettings = z.output<z.ZodObject<typeof sqlKeys>>;

export function writtenQueries({ directory, identity, lookup, profile }: QuerySettings): WrittenQuery[] {
  return [
    ...Object.entries(directory.query).map(
      ([by, { value }]): WrittenQuery => ({
        path: ['directory', 'query', by, 'value'],
        sql: value,
        takes: 'a term',
      }),
    ),
    { path: ['identity', 'query'], sql: identity.query, takes: 'a medium and an address' },
    ...Object.entries(identity.medium).map(
      ([medium, sql]): WrittenQuery => ({ path: ['identity', 'medium', medium], sql, takes: 'a value' }),
    ),
    { path: ['lookup', 'query'], sql: lookup.query, takes: 'nothing' },
    ...(['displayName', 'threepid', 'role'] as const).map(
      (part): WrittenQuery => ({
        path: ['profile', part, 'query'],
        sql: profile[part].query,
        takes: 'a value',
      }),
    ),
  ];
}

export const sqlSchema = z
  .object({
    ...sqlKeys,
    auth: storeKeys.auth.extend({
      query: query(
        "The query that returns a person's password hash. It must also return their stored ID, in a column `uid`.",
      ),
      type: idType.default('localpart').describe('Whether `?` and `uid` are a Matrix ID or a user name.'),
    }),
  })
  .superRefine((settings, context) => {
    const auth: WrittenQuery = { path: ['auth', 'query'], sql: settings.auth.query, takes: 'a value' };
    checkDatabase(settings, 'sqlite', [auth, ...writtenQueries(settings)], context);
  });

export type SqlSettings = z.output<typeof sqlSchema>;
