import { z } from 'zod';

export const sessionSchema = z.object({
  policy: z.object({
    validation: z.object({
      enabled: z
        .boolean()
        .default(true)
        .describe('Let people validate an email address or phone number, and then bind it to their account.'),
    }),
    unbind: z.object({
      enabled: z
        .boolean()
        .default(true)
        .describe('Let people remove an email address or phone number that they have bound.'),
      notifications: z
        .boolean()
        .default(true)
        .describe('Send a message to an email address or phone number when it is unbound.'),
    }),
  }),
});

export type SessionPolicy = z.output<typeof sessionSchema>['policy'];
