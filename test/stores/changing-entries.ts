import { expect, it } from 'vitest';
import type { Store } from '../../src/stores/store.ts';

export interface ChangingStore {
  open(): Promise<{ store: Store }>;
  add(name: string): Promise<unknown>;
  rename(from: string, to: string): Promise<unknown>;
  disable(name: string): Promise<unknown>;
  remove(name: string): Promise<unknown>;
  /** Whether the store sees all its entries at once, the disabled ones too. */
  isCertain: boolean;
}

const idOf = (name: string) => `@${name}:example.org` as const;

export async function refTo(store: Store, name: string) {
  const holder = await store.holderOfName?.(idOf(name));
  if (holder?.kind !== 'found' || !holder.key) throw new Error(`${name}: ${JSON.stringify(holder)}`);
  return { userId: holder.userId, key: holder.key };
}

/** What a store with keys must say as its entries change. Each test leaves the store as it found it. */
export function followsChanges({ open, add, rename, disable, remove, isCertain }: ChangingStore) {
  it('follows a rename, and two people who swap names', async () => {
    const { store } = await open();
    await add('first');
    await add('second');
    const refs = [await refTo(store, 'first'), await refTo(store, 'second')];
    const presentAs = (...names: string[]) => ({
      results: names.map((name, at) => ({
        kind: 'present',
        person: { userId: idOf(name), key: refs[at].key },
      })),
    });

    await rename('first', 'third');
    expect(await store.locate?.(refs)).toMatchObject(presentAs('third', 'second'));
    await rename('second', 'first');
    expect(await store.locate?.([refs[0]])).toMatchObject(presentAs('third'));
    await rename('third', 'second');
    expect(await store.locate?.(refs)).toMatchObject(presentAs('second', 'first'));
    await remove('first');
    await remove('second');
  });

  it('calls someone absent who is disabled or deleted, also once another entry has the name', async () => {
    const { store } = await open();
    await add('leaver');
    const ref = await refTo(store, 'leaver');
    const absent = { kind: 'found', results: [{ kind: 'absent', isCertain }] };

    await disable('leaver');
    expect(await store.locate?.([ref])).toEqual(absent);
    if (isCertain) expect(await refTo(store, 'leaver')).toEqual(ref);
    await remove('leaver');
    expect(await store.locate?.([ref])).toEqual(absent);
    expect(await store.holderOfName?.(ref.userId)).toEqual({ kind: 'not-found' });

    await add('leaver');
    expect(await store.locate?.([ref])).toMatchObject({
      results: [{ kind: 'absent', isCertain: true, namesake: await refTo(store, 'leaver') }],
    });
    await remove('leaver');
  });
}
