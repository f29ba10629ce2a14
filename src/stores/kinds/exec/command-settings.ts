import { z } from 'zod';
import { secret, text } from '../../../config/values.ts';
import type { TokenName } from './tokens.ts';

const NO_NUL = [/^[^\0]*$/, 'cannot hold a NUL character.'] as const;

function token(name: TokenName) {
  return text.optional().describe(`What to replace with the ${name}, instead of \`{${name}}\`.`);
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
      .describe('The program, which runs without a shell. Without one, the call is off.'),
    args: z
      .array(secret.regex(...NO_NUL))
      .default([])
      .describe('Its arguments, with tokens.'),
    env: envSchema.describe('More environment variables, with tokens in their values.'),
    token: tokenSchema,
    insecureDashArguments: z
      .boolean()
      .default(false)
      .describe('Pass on a value that starts an argument with `-`, which the program may read as an option.'),
    input: z.object({
      type: z
        .enum(['json', 'plain'])
        .optional()
        .describe('The form of standard input. Without it, there is none.'),
      template: secret.optional().describe('Your own input, with tokens.'),
    }),
    output: z.object({
      type: z
        .enum(outputTypes)
        .optional()
        .describe(
          'The form of standard output. Without it, `auth` goes by the exit status, and the rest read JSON.',
        ),
    }),
    exit: z.object({
      success: statuses.min(1).default([0]).describe('The statuses after which the output is read.'),
      failure: statuses.default([1]).describe('The statuses that mean "no". Any other is a fault.'),
    }),
  };
}

export type CommandSettings = z.output<z.ZodObject<ReturnType<typeof commandKeys>>>;
