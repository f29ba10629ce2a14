import { setTimeout as sleep } from 'node:timers/promises';
import type { UserId } from '../../matrix/user-id.ts';
import type { SharedSecret } from '../../state/secrets.ts';
import type { Everyone, Lookup, Store } from '../../stores/store.ts';
import { type Ask, askInOrder, lookupOf } from './ask-in-order.ts';
import type { Bindings } from './bindings.ts';
import { HashTable, type Holding } from './hash-table.ts';
import { lookupHash } from './lookup-hash.ts';

// A miss is better than a timeout: an invite that misses here is resolved when it is stored.
const TABLE_DEADLINE_MS = 20_000;

/** Who holds an address, as far as this gateway knows: the stores in their order, and then the bindings. */
export class LocalLookup {
  readonly #stores: readonly Store[];
  readonly #bindings: Bindings;
  readonly #pepper: SharedSecret;
  readonly #tables = new WeakMap<Everyone, Promise<HashTable>>();

  constructor(stores: readonly Store[], bindings: Bindings, pepper: SharedSecret) {
    this.#stores = stores;
    this.#bindings = bindings;
    this.#pepper = pepper;
  }

  /** Asks the stores themselves, past their caches. */
  readonly live: Ask = (threepids, signal) =>
    this.#withBindings(this.#stores.flatMap(({ lookupMany }) => lookupMany ?? []))(threepids, signal);

  /** Only a listing or a binding can turn a hash into an address. A store without one still has its say on it. */
  async byHash(hashes: readonly string[], signal?: AbortSignal): Promise<Map<string, UserId>> {
    const pepper = await this.#pepper.get();
    const tables = await Promise.all(this.#stores.map((store) => this.#tableOf(store, pepper)));
    signal?.throwIfAborted();
    const bound = await this.#bindings.byHash(hashes);
    const known = hashes.flatMap((hash) => {
      const holding = tables.flatMap((table) => table?.find(hash) ?? [])[0] ?? bound.get(hash);
      return holding ? [{ hash, threepid: holding.threepid }] : [];
    });

    const stores = this.#stores.flatMap(({ lookupMany }, index): Ask | [] => {
      const table = tables[index];
      // One hash is an invite, which cannot be taken back. The address may have changed hands since the listing.
      if (!table || hashes.length === 1) return lookupMany ?? [];
      return async (threepids) =>
        threepids.map((threepid) => soleHolder(table.find(lookupHash(threepid, pepper))));
    });
    const results = await this.#withBindings(stores)(
      known.map(({ threepid }) => threepid),
      signal,
    );
    return new Map(
      known.flatMap(({ hash }, index) => {
        const result = results[index];
        return result?.kind === 'found' ? [[hash, result.userId]] : [];
      }),
    );
  }

  #withBindings(stores: readonly Ask[]): Ask {
    const inBindings: Ask = async (threepids) => (await this.#bindings.holdersOf(threepids)).map(lookupOf);
    return (threepids, signal) => askInOrder([...stores, inBindings], threepids, signal);
  }

  async #tableOf(store: Store, pepper: string): Promise<Pick<HashTable, 'find'> | undefined> {
    const building = store.everyone?.().then(async (parts) => {
      const tables = await Promise.all(
        parts?.map((everyone) => {
          const table = this.#tables.get(everyone) ?? HashTable.of(everyone, pepper);
          this.#tables.set(everyone, table);
          return table;
        }) ?? [],
      );
      return parts && { find: (hash: string) => tables.flatMap((table) => table.find(hash)) };
    });
    const done = new AbortController();
    const deadline = sleep(TABLE_DEADLINE_MS, undefined, { signal: done.signal });
    return Promise.race([building, deadline]).finally(() => done.abort());
  }
}

function soleHolder(holdings: readonly Holding[]): Lookup {
  return holdings.length > 1 ? { kind: 'ambiguous' } : lookupOf(holdings[0]?.userId);
}
