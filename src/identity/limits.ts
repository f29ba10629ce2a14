import type { z } from 'zod';
import { duration } from '../config/values.ts';
import type { Counters } from '../http/counters.ts';
import { createClientLimit, limitSchema } from '../http/rate-limits.ts';
import { type Threepid, threepidKey } from '../matrix/threepid.ts';
import { hashOf } from '../state/secrets.ts';

function hourly(count: number, counted: string) {
  return limitSchema(count, counted).extend({
    period: duration(1000).prefault('1h').describe('The length of time in which `count` applies.'),
  });
}

/** Under `rateLimits`. */
export const limitKeys = {
  identityAnonymous: limitSchema(300, 'Identity calls without a token that one client IP address may make'),
  identityBulk: limitSchema(5, 'v1 bulk lookups that one client IP address may make'),
  identityLookups: limitSchema(120, 'v2 lookups that one user may make'),
  invites: hourly(100, 'Invites by address that one user may make'),
  validations: hourly(10, 'Validation messages that one user may ask for'),
  messagesPerAddress: hourly(
    10,
    'Invite messages, and separately validation messages, that may be sent to one email address or phone number',
  ),
};

type LimitSettings = { enabled: boolean } & z.output<z.ZodObject<typeof limitKeys>>;

export type Limits = ReturnType<typeof createLimits>;

/** Each counts one event, and rejects with `LimitExceeded` if that is one too many. */
export function createLimits(settings: LimitSettings, counters: Counters) {
  // Synapse calls for everyone from one address, so whatever has a token is counted by user.
  function per(name: keyof typeof limitKeys): (key: string) => Promise<void> {
    const limit = createClientLimit(settings, name, counters);
    // Hashed, so that Redis learns of no user and no address.
    return (key) => limit({ address: hashOf(key), viaTrustedPeer: false });
  }
  const perAddress = per('messagesPerAddress');

  return {
    anonymous: createClientLimit(settings, 'identityAnonymous', counters),
    bulk: createClientLimit(settings, 'identityBulk', counters),
    lookups: per('identityLookups'),
    invites: per('invites'),
    validations: per('validations'),
    messages: (kind: 'invite' | 'validation', to: Threepid) => perAddress(kind + threepidKey(to)),
  };
}
