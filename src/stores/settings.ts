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
  timeout: duration().prefault('5s').describe('The deadline of each call.'),
  cache: z.object({
    ttl: duration(0)
      .prefault('1m')
      .describe('How long lookups, searches and profiles are kept. `0` keeps none.'),
    size: z.int().min(1).default(10_000).describe('The most people that each of those three caches holds.'),
  }),
  index: z
    .object({
      enabled: z
        .boolean()
        .optional()
        .describe('Search a local index of everyone. On where the listing holds all that search shows.'),
      refresh: duration().prefault('5m').describe('The pause between two listings.'),
      changes: duration(0)
        .prefault('10s')
        .describe('How often an LDAP store is asked what has changed, between two listings. `0` never asks.'),
      persist: z
        .boolean()
        .default(true)
        .describe("Keep the index in a file beside mxgate's database, for a quick restart."),
      maxAge: duration().prefault('1h').describe('How long an index is used while refreshes fail.'),
    })
    .refine(({ refresh, maxAge }) => maxAge > refresh, {
      path: ['maxAge'],
      error: 'must be longer than index.refresh.',
    }),
  auth: capability('Check passwords.'),
  directory: capability('Take part in user-directory search.'),
  identity: capability('Resolve addresses, for login too.'),
  profile: capability('Give names, addresses and roles.'),
  list: capability('List everyone.'),
};

export type StoreSettings = z.output<z.ZodObject<typeof storeKeys>>;

export const CAPABILITIES = ['auth', 'directory', 'identity', 'profile', 'list'] as const;

export type Capability = (typeof CAPABILITIES)[number];

export function isOn(settings: StoreSettings, capability: Capability): boolean {
  return settings[capability].enabled ?? settings.enabled ?? false;
}
