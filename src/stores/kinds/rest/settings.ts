import { z } from 'zod';
import { caFile, isHttpUrl, secret } from '../../../config/values.ts';
import { storeKeys } from '../../settings.ts';

const FRAMING_HEADERS = /^(?:content-length|transfer-encoding|connection|keep-alive|upgrade|expect)$/i;

function isPlainUrl(text: string): boolean {
  return isHttpUrl(text) && new URL(text).username === '' && new URL(text).password === '';
}

const URL_MEND = 'a URL that starts with http:// or https://, with any credentials moved to headers';

function endpoint(path: string, description: string) {
  return z
    .string()
    .trim()
    .refine(
      (value) => value === '' || value.startsWith('/') || isPlainUrl(value),
      `must be a path, empty, or ${URL_MEND}.`,
    )
    .default(`/_ma1sd/backend/api/v1${path}`)
    .describe(description);
}

export const restSchema = z
  .object({
    ...storeKeys,
    host: z
      .string()
      .trim()
      .refine((value) => value === '' || isPlainUrl(value), `must be ${URL_MEND}.`)
      .default('')
      .describe('The URL in front of each endpoint that is a path.'),
    headers: z
      .record(
        z
          .string()
          .regex(/^[\w!#$%&'*+.^`|~-]+$/, 'is not a valid header name.')
          .refine((name) => !FRAMING_HEADERS.test(name), 'is set by mxgate itself. Remove it.'),
        secret.regex(/^[\t -~]*$/, 'must be one line of ASCII text.'),
      )
      .default({})
      .describe('Headers sent with every call, such as `Authorization`.'),
    caFile: caFile
      .optional()
      .describe("The authority that signed the back end's certificate, if it is private."),
    endpoints: z.object({
      auth: endpoint(
        '/auth/login',
        'Checks a password. Each endpoint is a path, a full URL, or `""` to switch it off.',
      ),
      directory: endpoint('/directory/user/search', 'Searches by name or by address.'),
      identity: z.object({
        single: endpoint('/identity/single', 'Looks up who has one email address or phone number.'),
        bulk: endpoint('/identity/bulk', 'Looks up many email addresses and phone numbers at once.'),
      }),
      profile: z.object({
        displayName: endpoint('/profile/displayName', "Gives a person's name."),
        threepids: endpoint('/profile/threepids', "Gives a person's email addresses and phone numbers."),
        roles: endpoint('/profile/roles', "Gives a person's roles."),
      }),
    }),
  })
  .superRefine(({ host, endpoints: { auth, directory, identity, profile } }, context) => {
    // A back end with full URLs for its own endpoints and no host simply lacks the others.
    const endpoints = [auth, directory, ...Object.values(identity), ...Object.values(profile)];
    const needsHost = endpoints.some((value) => value.startsWith('/') && !value.startsWith('/_ma1sd/'));
    if (host !== '' || (endpoints.some(isHttpUrl) && !needsHost)) return;
    context.addIssue({
      code: 'custom',
      path: ['host'],
      message: "is required. Set the back end's URL, such as http://localhost:9000.",
    });
  });

export type RestSettings = z.output<typeof restSchema>;
