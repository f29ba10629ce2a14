import { randomUUID } from 'node:crypto';
import type { Db, Tables } from '../state/tables.ts';

export type KnownStore = Tables['mxgate_stores'];
export type StoreTraits = Omit<KnownStore, 'id'>;

// Each rule gets only the stores that the rules before it left over.
const RULES: readonly ((known: StoreTraits, store: StoreTraits) => boolean)[] = [
  (known, store) => known.place_hash === store.place_hash && known.name === store.name,
  (known, store) => known.place_hash === store.place_hash,
  (known, store) => known.name === store.name,
];

/**
 * Recognises each configured store among the known ones, by its place or else by its name. So a store can be renamed,
 * or moved to another server, and keep its links. One that has changed in both is a new store.
 */
export function identifyStores(stores: readonly StoreTraits[], known: readonly KnownStore[]): KnownStore[] {
  const ids = new Map<StoreTraits, string>();
  const free = new Set(known);
  for (const isSame of RULES) {
    for (const store of stores.filter((one) => !ids.has(one))) {
      const match = [...free].find((candidate) => candidate.kind === store.kind && isSame(candidate, store));
      if (!match) continue;
      ids.set(store, match.id);
      free.delete(match);
    }
  }
  return stores.map((store) => ({ ...store, id: ids.get(store) ?? randomUUID() }));
}

/** Gives the ID of each store by its name, and notes what has changed. */
export async function registerStores(db: Db, stores: readonly StoreTraits[]): Promise<Map<string, string>> {
  const identified = identifyStores(stores, await db.selectFrom('mxgate_stores').selectAll().execute());
  for (const store of identified) {
    await db
      .insertInto('mxgate_stores')
      .values(store)
      .onConflict((conflict) => conflict.column('id').doUpdateSet(store))
      .execute();
  }
  return new Map(identified.map(({ name, id }) => [name, id]));
}
