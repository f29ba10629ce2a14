import { z } from 'zod';
import { wholeMatch } from '../config/java-regex.ts';
import { parsedBy, text } from '../config/values.ts';
import { parseDomainRule } from './domains.ts';

export const invitePolicySchema = z.object({
  ifSender: z.object({
    hasRole: z
      .array(text)
      .default([])
      .describe('Only people with one of these roles may invite by email or phone. Everyone, while empty.'),
  }),
});

function lists(entry: z.ZodString, what: string) {
  return z.object({
    blacklist: z.array(entry).default([]).describe(`${what} that may not register.`),
    whitelist: z.array(entry).default([]).describe(`${what} that may, unless a blacklist has them.`),
  });
}

const pattern = lists(text.superRefine(parsedBy(wholeMatch)), 'Patterns for whole addresses');
const domain = lists(text.superRefine(parsedBy(parseDomainRule)), 'Domains');
const ruleKeys = {
  allowed: z.boolean().optional().describe('Whether an address on no list may register. False unless set.'),
  invite: z.boolean().optional().describe('Whether a pending invite lets any address in. True unless set.'),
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
