import { z } from 'zod';
import { blankable, duration, httpUrl } from '../config/values.ts';

const MIB = 1024 * 1024;

export const accountsSchema = z.object({
  links: z
    .boolean()
    .default(true)
    .describe('Tie each account to one store entry. With false, an account belongs to whoever has its name.'),
  adopt: z
    .enum(['all', 'passwordless'])
    .default('all')
    .describe(
      'Which existing accounts a first login may link. `passwordless` leaves out those with a password in Synapse.',
    ),
  passwordUrl: blankable(httpUrl).describe(
    'The URL where people change their password. They see it when they try to change their password in a Matrix client.',
  ),
  checkInterval: duration(100)
    .prefault('1m')
    .describe('How often mxgate asks the stores who has left, come back or changed.'),
  maxPhotoBytes: z
    .int()
    .min(1)
    // In base64, a larger one would near the limit that Synapse has for any request.
    .max(8 * MIB)
    .default(2 * MIB)
    .describe("The largest photo from a store's `attribute.photo` that becomes an avatar."),
});

export type AccountsSettings = z.output<typeof accountsSchema>;
