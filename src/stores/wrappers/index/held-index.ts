import type { Logger } from '../../../observability/logger.ts';
import type { Changes } from '../../../search/index/live-index.ts';
import { LiveIndex } from '../../../search/index/live-index.ts';
import type { PeopleIndex } from '../../../search/index/people-index.ts';
import type { IndexOrder } from './order.ts';

export type IndexEvent =
  | { readonly kind: 'listed'; readonly index: PeopleIndex; readonly listedAt: number }
  /** The store was asked what has changed. Mostly nothing has. */
  | { readonly kind: 'changed'; readonly changes: Changes }
  | { readonly kind: 'failed' };

/** This process's copy of an index. Events from its follower keep it fresh, wherever that runs. */
export class HeldIndex {
  /** Settles when there is an index, or the first try to build one has failed. */
  readonly ready: Promise<void>;
  readonly #order: IndexOrder;
  readonly #log: Logger;
  readonly #listeners = new Set<(event: IndexEvent) => void>();
  #latest: { index: LiveIndex; listedAt: number; followedAt?: number } | undefined;
  #hasFailed = false;

  constructor(order: IndexOrder, log: Logger) {
    this.#order = order;
    this.#log = log;
    this.ready = new Promise((resolve) => this.#listeners.add(() => resolve()));
  }

  /** The last good index, until it is too old. */
  get current(): LiveIndex | undefined {
    if (this.#latest && Date.now() - this.#latest.listedAt > this.#order.settings.maxAge) {
      this.#latest = undefined;
      this.#log.warn(`The index is older than ${this.#order.key}.index.maxAge, so search is live`);
    }
    return this.#latest?.index;
  }

  /** Whether the store has lately said what has changed. */
  get isFollowed(): boolean {
    return Date.now() - (this.#latest?.followedAt ?? 0) < this.#order.settings.changes * 3;
  }

  take(event: IndexEvent): void {
    let passedOn = event;
    this.#hasFailed ||= event.kind === 'failed';
    if (event.kind === 'listed')
      this.#latest = {
        index: new LiveIndex(event.index, this.#order.withAddresses),
        listedAt: event.listedAt,
      };
    if (event.kind === 'changed' && this.#latest) {
      passedOn = { kind: 'changed', changes: this.#latest.index.apply(event.changes) };
      this.#latest.followedAt = Date.now();
    }
    for (const listener of this.#listeners) listener(passedOn);
  }

  /** The listener first hears the events that bring it up to date. Gives the function that ends it. */
  listen(listener: (event: IndexEvent) => void): () => void {
    const { index, listedAt } = this.#latest ?? {};
    if (index && listedAt) listener({ kind: 'listed', index: index.base, listedAt });
    else if (this.#hasFailed) listener({ kind: 'failed' });
    if (index?.changeCount) listener({ kind: 'changed', changes: index.changes });
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }
}
