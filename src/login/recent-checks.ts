import type { Counter, Counters } from '../http/counters.ts';

const MEMORY_MS = 60_000;

/**
 * What the homeserver lately asked about each account. Synapse reports any failure of a password provider as
 * a wrong password, so this is how a login learns of an outage, and how `doctor` learns that Synapse calls at
 * all. It lives in counters, because the call may reach another worker or gateway than the login did.
 */
export class RecentChecks {
  readonly #checks: Counter;
  readonly #outages: Counter;
  readonly #guesses: Counter;

  constructor(counters: Counters) {
    this.#checks = counters('checks', MEMORY_MS, 'note');
    this.#outages = counters('outages', MEMORY_MS, 'note');
    this.#guesses = counters('guesses', MEMORY_MS, 'note');
  }

  async note(userId: string, outage: boolean): Promise<void> {
    await Promise.all([
      this.#checks.add(userId),
      outage ? this.#outages.add(userId) : this.#outages.clear(userId),
    ]);
  }

  async noteRefusal(userId: string, isGuess: boolean): Promise<void> {
    await (isGuess ? this.#guesses.add(userId) : this.#guesses.clear(userId));
  }

  async lastRefusalWasGuess(userId: string): Promise<boolean> {
    return (await this.#guesses.read(userId)).count > 0;
  }

  async lastWasOutage(userId: string): Promise<boolean> {
    return (await this.#outages.read(userId)).count > 0;
  }

  /** How many checks there have been since this was last asked, within a minute. */
  async takeCount(userId: string): Promise<number> {
    const { count } = await this.#checks.read(userId);
    await this.#checks.clear(userId);
    return count;
  }
}
