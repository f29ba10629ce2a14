import { z } from 'zod';
import { duration, secret } from '../config/values.ts';
import { LimitExceeded } from '../matrix/errors.ts';
import type { Client } from './client.ts';
import type { Counters } from './counters.ts';
import { subscriberOf } from './networks.ts';

export function limitSchema(count: number, counted: string) {
  return z.object({
    count: z.int().min(1).default(count).describe(`${counted} in each period.`),
    period: duration(1000).prefault('1m').describe('The length of time in which `count` applies.'),
  });
}

export const rateLimitsSchema = z.object({
  enabled: z.boolean().default(true).describe('Set to false to turn every limit off, for benchmarks.'),
  redis: secret
    .refine(
      (url) => /^rediss?:\/\//.test(url) && URL.canParse(url),
      'must be a URL such as redis://127.0.0.1:6379.',
    )
    .optional()
    .describe('A Redis URL, through which several gateways share their counts.'),
  lookups: limitSchema(
    600,
    'Logins by email address, phone number or rewrite rule that one client IP address may try',
  ),
  searches: limitSchema(3000, 'Directory searches that one client IP address may make'),
  passwordFailures: limitSchema(10, 'Wrong passwords that are allowed for one account'),
});

export type RateLimitSettings = z.output<typeof rateLimitsSchema>;

/** Counts one request. @throws LimitExceeded */
export type ClientLimit = (client: Client) => Promise<void>;

export function createClientLimit<Name extends string>(
  settings: { enabled: boolean } & Record<NoInfer<Name>, { count: number; period: number }>,
  name: Name,
  counters: Counters,
): ClientLimit {
  if (!settings.enabled) return async () => {};
  const counter = counters(name, settings[name].period);
  return async ({ address }) => {
    const { count, msLeft } = await counter.add(subscriberOf(address));
    if (count > settings[name].count) throw new LimitExceeded(`rateLimits.${name}`, msLeft);
  };
}
