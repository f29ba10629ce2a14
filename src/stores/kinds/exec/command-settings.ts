import { z } from 'zod';
import { secret, text } from '../../../config/values.ts';
import type { TokenName } from './tokens.ts';

const NO_NUL = [/^[^\0]*$/, 'cannot hold a NUL character.'] as const;

function token(name: TokenName) {
  return text.optional().describe(`Your own placeholder, to write instead of the token \`{${name}}\`.`);
}

export const tokenSchema = z.object({
  localpart: token('localpart'),
  domain: token('domain'),
  mxid: token('mxid'),
  password: token('password'),
  medium: token('medium'),
  address: token('address'),
  type: token('type'),
  query: token('query'),
});

export const envSchema = z
  .record(z.string().regex(/^[^=\0]+$/, 'is not a valid variable name.'), secret.regex(...NO_NUL))
  .default({});

const statuses = z.array(z.int().min(0).max(255));

/** The keys of one command, whose output may have one of these types. */
export function commandKeys(outputTypes: readonly ['json'] | readonly ['json', 'plain']) {
  return {
    command: z
      .string()
      .trim()
      .regex(...NO_NUL)
      .default('')
      .describe('The program to run. No shell is used. If it is not set, this job is switched off.'),
    args: z
      .array(secret.regex(...NO_NUL))
      .default([])
      .describe("The program's arguments. They may contain tokens such as `{localpart}`."),
    env: envSchema.describe(
      'More environment variables. Their values may contain tokens such as `{localpart}`.',
    ),
    token: tokenSchema,
    insecureDashArguments: z
      .boolean()
      .default(false)
      .describe('Pass on a value that starts an argument with `-`, which the program may read as an option.'),
    input: z.object({
      type: z
        .enum(['json', 'plain'])
        .optional()
        .describe("The format of the command's standard input. If it is not set, the command gets no input."),
      template: secret
        .optional()
        .describe('Your own text for standard input. It may contain tokens such as `{localpart}`.'),
    }),
    output: z.object({
      type: z
        .enum(outputTypes)
        .optional()
        .describe(
          "The format of the command's standard output. By default, the exit status decides for `auth`, and other commands must print JSON.",
        ),
    }),
    exit: z.object({
      success: statuses
        .min(1)
        .default([0])
        .describe('The exit statuses after which mxgate reads the output.'),
      failure: statuses
        .default([1])
        .describe(
          'The exit statuses that mean "no". A status that is in neither list means that the store is down.',
        ),
    }),
  };
}

export type CommandSettings = z.output<z.ZodObject<ReturnType<typeof commandKeys>>>;
