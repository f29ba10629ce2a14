import { z } from 'zod';
import { duration } from '../config/values.ts';

export const directorySchema = z.object({
  enabled: z
    .boolean()
    .default(true)
    .describe('Set to false to forward searches to the homeserver without adding people from the stores.'),
  timeout: duration()
    .prefault('2s')
    .describe("How long a search waits for a store. After that, it answers without that store's people."),
  exclude: z.object({
    homeserver: z
      .boolean()
      .default(false)
      .meta({
        aliases: ['homeserever'],
        description: "Show only people from the stores, and not the homeserver's own results.",
      }),
    threepid: z.boolean().default(false).describe('Do not match email addresses and phone numbers.'),
  }),
});

export type DirectorySettings = z.output<typeof directorySchema>;
