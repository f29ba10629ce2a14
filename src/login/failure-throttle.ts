import type { Counter, Counters } from '../http/counters.ts';
import type { RateLimitSettings } from '../http/rate-limits.ts';
import { LimitExceeded } from '../matrix/errors.ts';

/**
 * Caps the wrong passwords per account. Attempts still in progress count against the cap, or a burst of
 * parallel guesses would slip under it. Those beyond it wait, so parallel right passwords all succeed.
 */
export class FailureThrottle {
  readonly #failures: Counter | undefined;
  readonly #cap: number;
  readonly #running = new Map<string, Set<Promise<unknown>>>();

  constructor({ enabled, passwordFailures }: RateLimitSettings, counters: Counters) {
    this.#failures = enabled ? counters('passwordFailures', passwordFailures.period) : undefined;
    this.#cap = passwordFailures.count;
  }

  /** An attempt whose `signal` aborts while it waits is never made. @throws LimitExceeded */
  async run<T>(
    account: string,
    attempt: () => Promise<T>,
    isFailure: (result: T) => boolean,
    signal?: AbortSignal,
  ): Promise<T> {
    const failures = this.#failures;
    if (!failures) return attempt();

    for (;;) {
      signal?.throwIfAborted();
      // An attempt that ends while the count is being read may be in neither, so note who ran before.
      const before = [...(this.#running.get(account) ?? [])];
      const { count, msLeft } = await failures.read(account);
      if (count >= this.#cap) throw new LimitExceeded('rateLimits.passwordFailures', msLeft);

      const uncounted = new Set([...before, ...(this.#running.get(account) ?? [])]);
      if (count + uncounted.size < this.#cap) break;
      await Promise.race(uncounted).catch(() => {});
    }

    return this.#track(account, async () => {
      const result = await attempt();
      if (isFailure(result)) await failures.add(account);
      return result;
    });
  }

  #track<T>(account: string, attempt: () => Promise<T>): Promise<T> {
    const running = this.#running.get(account) ?? new Set();
    const tracked: Promise<T> = attempt().finally(() => {
      running.delete(tracked);
      if (running.size === 0) this.#running.delete(account);
    });
    this.#running.set(account, running.add(tracked));
    return tracked;
  }
}
