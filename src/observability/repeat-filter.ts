import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';

/** Lets one line per topic through in each period, so that a fault on every request is not a flood. */
export class RepeatFilter {
  readonly #seen: LRUCache<string, true>;

  /** Without a period, each topic passes once. */
  constructor(periodMs = 0) {
    this.#seen = new LRUCache({ max: 256, ttl: periodMs });
  }

  isNew(topic: string): boolean {
    // A topic may hold a client's text, of any length.
    const digest = hash('sha256', topic, 'base64');
    if (this.#seen.has(digest)) return false;
    this.#seen.set(digest, true);
    return true;
  }

  reset(): void {
    this.#seen.clear();
  }
}
