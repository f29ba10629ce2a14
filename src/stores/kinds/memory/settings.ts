import { z } from 'zod';
import { secret, text } from '../../../config/values.ts';
import { storeKeys } from '../../settings.ts';

export const BCRYPT_HASH = /^\$2[aby]\$(?:0[4-9]|[12]\d|3[01])\$[./A-Za-z0-9]{53}$/;

const identitySchema = z.object({
  username: text.describe('The name to log in with.'),
  password: secret
    // A damaged hash would otherwise be a plain password, known to whoever has seen the file.
    .refine(
      (value) => !/^\$2[aby]\$/.test(value) || BCRYPT_HASH.test(value),
      'starts like a bcrypt hash but is not a whole one.',
    )
    .optional()
    .describe('Plain text or a bcrypt hash. Without one, this store never accepts the person.'),
  displayName: z.string().optional().describe('The name that others see.'),
  threepids: z
    .array(
      z.object({
        medium: text.describe('`email`, `msisdn` or a medium of your own.'),
        address: text.describe('The address, in any usual form.'),
      }),
    )
    .default([])
    .describe("The person's addresses."),
  roles: z.array(text).default([]).describe("The person's roles."),
});

export const memorySchema = z.object({
  ...storeKeys,
  hashEnabled: z
    .boolean()
    .default(true)
    .describe('Set to false to keep this store out of hashed identity lookups.'),
  identities: z
    .array(identitySchema)
    .default([])
    .superRefine((identities, context) => {
      const seen = new Set<string>();
      for (const [index, { username }] of identities.entries()) {
        const message = 'repeats an earlier user name. Names are compared in lower case.';
        if (seen.has(username.toLowerCase()))
          context.addIssue({ code: 'custom', path: [index, 'username'], message });
        seen.add(username.toLowerCase());
      }
    })
    .describe('The people.'),
});

export type MemorySettings = z.output<typeof memorySchema>;
