import { z } from 'zod';
import { wholeMatch } from '../config/java-regex.ts';
import { parsedBy, text } from '../config/values.ts';

const ruleSchema = z.object({
  regex: z
    .string()
    .min(1)
    .superRefine(parsedBy(wholeMatch))
    .meta({ aliases: ['regexp'], description: 'A pattern that the whole user name must match.' }),
  medium: text.describe(
    'The type of address to look the name up as: `email`, `msisdn` (a phone number) or a type of your own.',
  ),
});

export const authSchema = z.object({
  threepidLogin: z
    .array(
      text.refine(
        (medium) => !/^(?:true|false|yes|no|on|off)$/i.test(medium),
        'must name an address type, such as email. For none, write [].',
      ),
    )
    .optional()
    .describe(
      'The types of address that people may log in with, such as `[email]` or `[msisdn]` (phone numbers). By default, all types. `[]` allows none.',
    ),
  rewrite: z.object({
    user: z.object({
      rules: z
        .array(ruleSchema)
        .default([])
        .describe(
          'Rules for login names that mxgate should look up as an address, such as staff numbers. The first rule that matches is used.',
        ),
    }),
  }),
});

export type AuthSettings = z.output<typeof authSchema>;

export function isLoginMedium({ threepidLogin }: AuthSettings, medium: string): boolean {
  return threepidLogin?.includes(medium) ?? true;
}
