import type { Cause, Reason } from '../observability/login-log.ts';
import type { Outage, StoreChain } from '../stores/chain.ts';
import type { Ambiguous } from '../stores/store.ts';
import type { Reading } from './readings.ts';

// Nobody else can bring these about for a person. The fail2ban filter has the same list.
const GUESSES: readonly Reason[] = [
  'wrong-password',
  'wrong-credentials',
  'no-password',
  'unknown',
  'disabled',
  'not-in-group',
  'filtered-out',
  'module-refused',
];

/** Whether the client's address may be held responsible. */
export function isGuess({ reason }: Cause): boolean {
  return GUESSES.includes(reason);
}

export function causeOfOutage({ store, key, isDatabase }: Outage): Cause {
  return isDatabase ? { reason: 'database-down', rule: key } : { reason: 'store-down', store, rule: key };
}

export function causeOfAmbiguity({ name }: Ambiguous, store: string | undefined): Cause {
  return { reason: name ? 'link-conflict' : 'ambiguous', store, userId: name };
}

/** A store may have left the person out on purpose. It is asked about that only when the line is written. */
export function withInvestigation(cause: Cause, stores: StoreChain, readings: readonly Reading[]): Cause {
  const isVague = cause.reason === 'unknown' || cause.reason === 'wrong-credentials';
  if (!isVague || !stores.canExplain) return cause;
  return {
    ...cause,
    async investigate() {
      for (const reading of readings) {
        const refusal = await stores.whyMissing(reading);
        if (refusal) return refusal;
      }
      return undefined;
    },
  };
}
