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
      'A fixed time after which an identity token ends. Unless set, it lasts a year, and longer while a store has its owner.',
    ),
});

const translation = z.object({
  name: text.describe('The title of the document in this language.'),
  url: httpUrl.describe('Where it is. A new version needs a new URL.'),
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
    .describe('Patterns for the paths that need it accepted. Unless set, all that take a token do.'),
});

export const termsSchema = z.object({
  policies: z
    .record(z.string(), policy)
    .default({})
    .describe('The terms of the identity service, by an ID of your own.'),
});

export type AccountSettings = z.output<typeof accountSchema>;
export type Policies = z.output<typeof termsSchema>['policies'];
