import { threepidKey } from '../matrix/threepid.ts';
import type { Cause } from '../observability/login-log.ts';
import type { Reading } from './readings.ts';

/** A login that has been sent to the homeserver. */
export interface OpenLogin {
  /** The result of the password check that the homeserver asked this process for, if it did. */
  close(): Cause | undefined;
}

/**
 * Finds the login that a password check belongs to, because the homeserver does not say who its client is.
 * The password must match too. Otherwise a stranger's wrong guess could be logged with the owner's address.
 */
export class OpenLogins {
  /** Equal logins share their results, since the homeserver may answer them in any order. */
  readonly #waiting = new Map<string, { count: number; causes: Cause[] }>();

  open(subject: string, password: string): OpenLogin {
    const key = keyOf(subject, password);
    const alike = this.#waiting.get(key) ?? { count: 0, causes: [] };
    this.#waiting.set(key, alike);
    alike.count++;
    return {
      close: () => {
        if (--alike.count === 0) this.#waiting.delete(key);
        return alike.causes.shift();
      },
    };
  }

  /** Says whether a login took the result, and will log it. */
  handOver(subject: string, password: string, cause: Cause): boolean {
    const alike = this.#waiting.get(keyOf(subject, password));
    if (!alike || alike.causes.length === alike.count) return false;
    alike.causes.push(cause);
    return true;
  }
}

/** Whom a login or a check is for, in the same form at both ends. */
export function subjectOf([first]: readonly Reading[]): string {
  if (!first) return '';
  return first.kind === 'name' ? first.userId : threepidKey(first.threepid);
}

function keyOf(subject: string, password: string): string {
  return `${subject.length} ${subject}${password}`;
}
