import { z } from 'zod';
import { blankable } from '../../config/values.ts';
import { isUserId, type UserId } from '../../matrix/user-id.ts';

export const inviteKeys = {
  resolution: z.object({
    recursive: z
      .boolean()
      .default(true)
      .describe('Also ask other identity servers which user has an invited address.'),
    timer: z
      .int()
      .min(1)
      .max(10_080)
      .default(5)
      .describe(
        'How often mxgate looks up the address of a pending invite, in the unit that `period` names.',
      ),
    period: z.enum(['minutes', 'seconds']).default('minutes').describe('The unit of `timer`.'),
  }),
  expiration: z.object({
    enabled: z
      .boolean()
      .default(true)
      .describe('Let an invite by email or phone expire if no user gets its address in time.'),
    after: z.int().min(1).default(10_080).describe('After how many minutes a pending invite expires.'),
    resolveTo: blankable(
      z
        .string()
        .trim()
        .refine((text): text is UserId => isUserId(text), 'must be a user ID, such as @expired:example.org.'),
    ).describe(
      'The user who is invited instead when an invite expires. That user can then join the room. By default, nobody.',
    ),
  }),
  fullDisplayName: z.boolean().default(false).describe('Show the room the whole address that was invited.'),
};

export type InviteSettings = z.output<z.ZodObject<typeof inviteKeys>>;

export function lookupPeriodMs({ resolution: { timer, period } }: InviteSettings): number {
  return timer * (period === 'minutes' ? 60_000 : 1000);
}

/** An invite that was made at or before this time has expired. */
export function expiryLine({ expiration: { enabled, after } }: InviteSettings): number {
  return enabled ? Date.now() - after * 60_000 : -1;
}
