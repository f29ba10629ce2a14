import { type RateLimiterAbstract, RateLimiterMemory, type RateLimiterRes } from 'rate-limiter-flexible';

export interface Tally {
  readonly count: number;
  /** Until the count starts again from zero. */
  readonly msLeft: number;
}

/** Counts per key, each for a fixed period from its first event. */
export interface Counter {
  add(key: string): Promise<Tally>;
  read(key: string): Promise<Tally>;
  clear(key: string): Promise<void>;
}

/**
 * Gives the counter of that name. All that the gateway remembers of its clients is in these.
 * A `limit`, which is the default, must never count too few. A `note` is one that any process may clear.
 */
export type Counters = (name: string, periodMs: number, purpose?: 'limit' | 'note') => Counter;

/** The counters of this process. A reload keeps them. */
export function localCounters(): Counters {
  return countersOn((options) => new RateLimiterMemory(options));
}

/** The limiter only counts. Callers compare, so a limit can change without losing the counts. */
export function countersOn(
  createLimiter: (options: { keyPrefix: string; points: number; duration: number }) => RateLimiterAbstract,
): Counters {
  const known = new Map<string, Counter>();
  return (name, periodMs) => {
    const duration = Math.ceil(periodMs / 1000);
    const keyPrefix = `${name}:${duration}`;
    const counter = known.get(keyPrefix) ?? counterOn(createLimiter({ keyPrefix, points: 1, duration }));
    known.set(keyPrefix, counter);
    return counter;
  };
}

function counterOn(limiter: RateLimiterAbstract): Counter {
  return {
    add: (key) => limiter.penalty(key).then(tallyOf),
    read: (key) => limiter.get(key).then(tallyOf),
    clear: async (key) => void (await limiter.delete(key)),
  };
}

function tallyOf(result: RateLimiterRes | null): Tally {
  return result && result.msBeforeNext > 0
    ? { count: result.consumedPoints, msLeft: result.msBeforeNext }
    : { count: 0, msLeft: 0 };
}
