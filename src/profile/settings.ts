import { z } from 'zod';

export const profileSchema = z.object({
  enabled: z
    .boolean()
    .default(true)
    .describe(
      'Set to false to forward profile requests to the homeserver without adding anything from the stores.',
    ),
  threepids: z
    .boolean()
    .default(false)
    .describe(
      'Add email addresses and phone numbers to profiles. Everyone with an account can then read them.',
    ),
});

export type ProfileSettings = z.output<typeof profileSchema>;
