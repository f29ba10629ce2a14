import { z } from 'zod';
import { blankable, duration, httpUrl } from '../config/values.ts';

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
    'Where people change their password. They are shown it when they try that in a Matrix client.',
  ),
  checkInterval: duration(100)
    .prefault('1m')
    .describe('How often the stores are asked who has left, come back or changed.'),
});

export type AccountsSettings = z.output<typeof accountsSchema>;
