import { z } from 'zod';
import { secret, text } from '../../../config/values.ts';
import { isUsableKey, KEY_RULE } from '../../entry-key.ts';
import { storeKeys } from '../../settings.ts';

export const BCRYPT_HASH = /^\$2[aby]\$(?:0[4-9]|[12]\d|3[01])\$[./A-Za-z0-9]{53}$/;

const identitySchema = z.object({
  username: text.describe('The name to log in with.'),
  aliases: z.array(text).default([]).describe('Further names that log in to the same account.'),
  key: z
    .string()
    .trim()
    .refine(isUsableKey, `must be ${KEY_RULE}.`)
    .optional()
    .describe('Keeps the account with this person when `username` changes. Never give it to anyone else.'),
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
        medium: text.describe(
          'The type of the address: `email`, `msisdn` (a phone number) or a type of your own.',
        ),
        address: text.describe('The address, in any usual form.'),
      }),
    )
    .default([])
    .describe("The person's email addresses and phone numbers."),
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
      const keys = new Set<string>();
      for (const [index, { username, key }] of identities.entries()) {
        const message = 'repeats an earlier user name. Names are compared in lower case.';
        if (seen.has(username.toLowerCase()))
          context.addIssue({ code: 'custom', path: [index, 'username'], message });
        seen.add(username.toLowerCase());
        if (key && keys.has(key)) {
          const message = 'repeats an earlier key. Give each person their own.';
          context.addIssue({ code: 'custom', path: [index, 'key'], message });
        }
        if (key) keys.add(key);
      }
    })
    .describe('The people in this store.'),
});

export type MemorySettings = z.output<typeof memorySchema>;
