import { z } from 'zod';
import { blankable, httpUrl, secret, text } from '../config/values.ts';

export const masSchema = z
  .object({
    url: blankable(httpUrl).describe(
      'Where Matrix Authentication Service (MAS) listens, such as `http://127.0.0.1:8080`. Login, logout and refresh go there.',
    ),
    admin: z.object({
      clientId: blankable(
        text.regex(/^[0-7][0-9A-HJKMNP-TV-Z]{25}$/i, 'must be a ULID, such as 01JMXGATE0ADM1N00000000000.'),
      ).describe(
        "The ID of a client that may use MAS's admin API. mxgate uses it to lock the accounts of people who have left.",
      ),
      clientSecret: secret.optional().describe('The secret of the client in `mas.admin.clientId`.'),
      url: blankable(httpUrl).describe(
        'Where the admin API is, if MAS serves it on another listener than `mas.url`.',
      ),
    }),
  })
  .superRefine(({ url, admin }, context) => {
    const require = (path: string[], message: string): void =>
      context.addIssue({ code: 'custom', path, message });
    if (admin.clientId && !url) require(['url'], 'is required with mas.admin.clientId.');
    if (admin.clientId && !admin.clientSecret)
      require(['admin', 'clientSecret'], 'is required with mas.admin.clientId.');
    if (admin.clientSecret && !admin.clientId)
      require(['admin', 'clientId'], 'is required with mas.admin.clientSecret.');
  });

export type MasSettings = z.output<typeof masSchema>;
