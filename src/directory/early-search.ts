import { hash } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { LRUCache } from 'lru-cache';

const UNKNOWN_PER_SECOND = 5;

/**
 * Decides whether the stores may start on a search before the homeserver has checked its token. That saves
 * a round trip, but anyone can make tokens up. So a token that worked lately may, a few unknown ones each
 * second may, and the rest wait their turn. It never decides who gets to see rows.
 */
export class EarlySearchGate {
  readonly #accepted = new LRUCache<string, true>({ max: 10_000, ttl: 300_000 });
  #budget = { second: 0, left: 0 };

  isAllowed(token: string | undefined): boolean {
    if (token === undefined) return false;
    if (this.#accepted.has(token)) return true;

    const second = Math.floor(performance.now() / 1000) + 1;
    if (this.#budget.second !== second) this.#budget = { second, left: UNKNOWN_PER_SECOND };
    return this.#budget.left-- > 0;
  }

  noteVerdict(token: string | undefined, isAccepted: boolean): void {
    if (token === undefined) return;
    if (isAccepted) this.#accepted.set(token, true);
    else this.#accepted.delete(token);
  }
}

/** Stands for the request's token, so that no token is kept. */
export function fingerprint({ headers, url = '' }: IncomingMessage): string | undefined {
  const token = headers.authorization ?? /[?&]access_token=([^&]+)/.exec(url)?.[1];
  return token === undefined ? undefined : hash('sha256', token, 'base64');
}
