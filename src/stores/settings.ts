import { z } from 'zod';
import { duration, text } from '../config/values.ts';

function capability(description: string) {
  return z.object({
    enabled: z.boolean().optional().describe(`${description} Follows \`enabled\` unless set.`),
  });
}

/** The keys that every kind of store has. A kind spreads them into its schema and extends the sections. */
export const storeKeys = {
  enabled: z.boolean().optional().describe('Whether the store is used. In `stores` it defaults to true.'),
  name: text.optional().describe('What logs, metrics and commands call the store. Defaults to its kind.'),
  idPrefix: z
    .string()
    .regex(/^(?:[a-z][a-z0-9._/+-]*)?$/, 'must start with a letter, and hold only a-z, 0-9 and . _ / + -')
    .default('')
    .describe('Text in front of each user ID, for names that are all digits or start with `_`.'),
  timeout: duration().prefault('5s').describe('The time limit for each call to the store.'),
  cache: z.object({
    ttl: duration(0)
      .prefault('1m')
      .describe(
        'How long the results of lookups, searches and profile requests are cached. `0` turns the cache off.',
      ),
    size: z
      .int()
      .min(1)
      .default(10_000)
      .describe('The largest number of people in each of the caches for lookups, searches and profiles.'),
  }),
  index: z
    .object({
      enabled: z
        .boolean()
        .optional()
        .describe(
          'Answer searches from an index in memory. On by default if the store can list everyone whom its own search finds.',
        ),
      refresh: duration()
        .prefault('5m')
        .describe(
          'How long mxgate waits before it reads all people from the store again, to rebuild the search index.',
        ),
      changes: duration(0)
        .prefault('10s')
        .describe(
          'How often mxgate asks an LDAP store for changed entries, between two rebuilds of the search index. With `0`, it never asks.',
        ),
      persist: z
        .boolean()
        .default(true)
        .describe("Keep the index in a file beside mxgate's database, for a quick restart."),
      maxAge: duration()
        .prefault('1h')
        .describe('How long mxgate keeps using the last search index while it cannot build a new one.'),
    })
    .refine(({ refresh, maxAge }) => maxAge > refresh, {
      path: ['maxAge'],
      error: 'must be longer than index.refresh.',
    }),
  auth: capability('Check passwords.'),
  directory: capability('Take part in user-directory search.'),
  identity: capability('Look up email addresses and phone numbers, also for logins.'),
  profile: capability('Provide display names, email addresses, phone numbers and roles.'),
  list: capability('Read the list of all people, for the search index and hashed lookups.'),
};

export type StoreSettings = z.output<z.ZodObject<typeof storeKeys>>;

export const CAPABILITIES = ['auth', 'directory', 'identity', 'profile', 'list'] as const;

export type Capability = (typeof CAPABILITIES)[number];

export function isOn(settings: StoreSettings, capability: Capability): boolean {
  return settings[capability].enabled ?? settings.enabled ?? false;
}
