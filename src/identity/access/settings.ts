import { z } from 'zod';
import { wholeMatch } from '../../config/java-regex.ts';
import { duration, httpUrl, parsedBy, text } from '../../config/values.ts';

export const accountSchema = z.object({
  allowOnlyTrustDomains: z
    .boolean()
    .default(true)
    .describe('Serve only users of `matrix.domain`. With false, anyone on Matrix may look up and invite.'),
  tokenLifetime: duration(1000)
    .optional()
    .describe(
      "Every identity token expires after this time. By default, a token expires after a year, or after a year without use if its owner's account is linked to a store.",
    ),
});

const translation = z.object({
  name: text.describe('The title of the document in this language.'),
  url: httpUrl.describe('The URL of the document in this language. A new version needs a new URL.'),
});

const policy = z.object({
  version: text.describe('The version of the document.'),
  terms: z
    .record(z.string(), translation)
    .refine((terms) => Object.keys(terms).length > 0, 'must hold at least one language.')
    .describe('The document, by language code.'),
  regexp: z
    .array(z.string().superRefine(parsedBy(wholeMatch)))
    .optional()
    .describe(
      'Regular expressions for the paths on which a user must have accepted this policy. By default, all paths that need a token.',
    ),
});

export const termsSchema = z.object({
  policies: z
    .record(z.string(), policy)
    .default({})
    .describe('The terms of the identity service, by an ID of your own.'),
});

export type AccountSettings = z.output<typeof accountSchema>;
export type Policies = z.output<typeof termsSchema>['policies'];
