import { z } from 'zod';
import { wholeMatch } from '../config/java-regex.ts';
import { parsedBy, text } from '../config/values.ts';
import { parseDomainRule } from './domains.ts';

export const invitePolicySchema = z.object({
  ifSender: z.object({
    hasRole: z
      .array(text)
      .default([])
      .describe(
        'Only people with one of these roles may invite by email or phone. If the list is empty, everyone may.',
      ),
  }),
});

function lists(entry: z.ZodString, what: string) {
  return z.object({
    blacklist: z.array(entry).default([]).describe(`${what} that may not register.`),
    whitelist: z
      .array(entry)
      .default([])
      .describe(`${what} that may register, unless they are on a blacklist.`),
  });
}

const pattern = lists(text.superRefine(parsedBy(wholeMatch)), 'Patterns for whole addresses');
const domain = lists(text.superRefine(parsedBy(parseDomainRule)), 'Domains');
const ruleKeys = {
  allowed: z
    .boolean()
    .optional()
    .describe(
      'Whether an email address or phone number that is on no whitelist or blacklist may register. Defaults to false.',
    ),
  invite: z
    .boolean()
    .optional()
    .describe('Whether an address with a pending invite may always register. Defaults to true.'),
  threepid: z.object({ email: z.object({ pattern, domain }), msisdn: z.object({ pattern }) }).optional(),
};

/** ma1sd's manual shows the keys both below `register.policy` and straight below `register`. */
export const registerSchema = z
  .object({ policy: z.object(ruleKeys).optional(), ...ruleKeys })
  .refine(({ policy, ...outside }) => !policy || !hasRules(outside), {
    path: ['policy'],
    error: 'has rules beside it. Move allowed, invite and threepid below register.policy.',
  });

type RegisterSettings = z.output<typeof registerSchema>;

export interface PolicySettings {
  readonly invite: { readonly policy: z.output<typeof invitePolicySchema> };
  readonly register: RegisterSettings;
}

export type RegisterPolicy = NonNullable<RegisterSettings['policy']>;

/** None while registration is left to the homeserver alone. */
export function registerPolicyOf({ policy, ...outside }: RegisterSettings): RegisterPolicy | undefined {
  return policy ?? (hasRules(outside) ? outside : undefined);
}

function hasRules(keys: object): boolean {
  return Object.values(keys).some((value) => value !== undefined);
}
