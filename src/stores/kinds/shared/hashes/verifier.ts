import type { Logger } from '../../../../observability/logger.ts';
import { RepeatFilter } from '../../../../observability/repeat-filter.ts';
import { ConcurrencyLimit } from '../../../concurrency-limit.ts';
import type { PasswordTest } from './password-test.ts';
import { readHash } from './schemes.ts';

// Node's four worker threads also resolve host names for forwarding, so hashes get only half of them.
const slots = new ConcurrencyLimit(2);
// How Unix and Django mark an account that has no password.
const LOCKED = /^(?:[!*]|$)/;

/** Checks passwords against the hashes of one store. */
export class HashVerifier {
  readonly #key: string;
  readonly #log: Logger;
  readonly #repeats = new RepeatFilter(60 * 60_000);
  #decoy: PasswordTest | undefined;

  /** `key` is the whole config key that the hashes come from. */
  constructor(key: string, log: Logger) {
    this.#key = key;
    this.#log = log;
  }

  /** Without a usable hash it says no after the same work as last time, so that timing gives away no names. */
  async verify(password: string, stored: string | null | undefined, signal: AbortSignal): Promise<boolean> {
    // A CHAR column pads its value.
    const hash = stored?.trim() ?? '';
    const test = readHash(hash);
    if (!test && !LOCKED.test(hash) && this.#repeats.isNew('unknown')) {
      this.#log.warn(
        `A stored password cannot be used. It is not bcrypt, argon2, phpass or PBKDF2, or its cost is out of range. Check ${this.#key}.`,
      );
    }

    const work = test ?? this.#decoy;
    if (!work) return false;
    const isRight = await slots.run(signal, () => work(password, signal));
    this.#decoy = work;
    return isRight && test !== undefined;
  }
}

/** Why a password did not verify against this value. */
export function reasonAgainst(stored: string | null | undefined): 'wrong-password' | 'no-password' {
  return readHash(stored?.trim() ?? '') ? 'wrong-password' : 'no-password';
}
