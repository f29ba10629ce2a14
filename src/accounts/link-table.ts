import { setTimeout as sleep, setImmediate as yieldToRequests } from 'node:timers/promises';
import { batchesOf } from '../matrix/batches.ts';
import { sharedRead } from '../state/shared-read.ts';
import type { State } from '../state/state.ts';
import type { Db, LinkRow } from '../state/tables.ts';
import type { Link, LinkChange } from './link.ts';
import { LinkIndex } from './link-index.ts';
import type { StoreTraits } from './store-ids.ts';
import { registerStores } from './store-ids.ts';

const ROWS_PER_READ = 2000;
const ROWS_PER_WRITE = 200;
const RECENT_MS = 1000;
// A search would rather show an ID that is a little old than wait for a database that hangs.
const SEARCH_PATIENCE_MS = 500;

/** Hears of each change that this process made, and of each that a command made. */
export type ChangeListener = (link: Link, old: Link | undefined) => void;

/**
 * The stored links, with a copy in memory. Every change has a revision, so the copy catches up with one short query.
 * Changes are made under a lock that all processes share.
 */
export class LinkTable {
  readonly links: LinkIndex;
  readonly #state: State;
  readonly #stores: readonly StoreTraits[];
  readonly #onChange: ChangeListener;
  #storeIds: ReadonlyMap<string, string> | undefined;
  #revision = 0;
  #isLoaded = false;
  #askedAt = Number.NEGATIVE_INFINITY;
  #recentRead: Promise<void> | undefined;

  constructor(state: State, stores: readonly StoreTraits[], onChange: ChangeListener) {
    this.links = new LinkIndex(stores.map(({ name }) => name));
    this.#state = state;
    this.#stores = stores;
    this.#onChange = onChange;
  }

  /** Brings the copy up to date. @throws Unavailable */
  readonly refresh = sharedRead(() => this.#state.useExisting((db) => this.#read(db)));

  /** Makes sure that the copy is at most a second old, if the database answers. It never rejects. */
  async refreshIfOld(): Promise<void> {
    if (performance.now() - this.#askedAt > RECENT_MS) {
      this.#askedAt = performance.now();
      const patience = sleep(SEARCH_PATIENCE_MS, undefined, { ref: false });
      this.#recentRead = Promise.race([this.refresh().catch(() => {}), patience]);
    }
    await this.#recentRead;
  }

  /** Stores what `decide` returns. It sees the latest links, and nobody changes them meanwhile. @throws Unavailable */
  async change(
    changedBy: Link['changedBy'],
    decide: (links: LinkIndex) => readonly LinkChange[],
  ): Promise<void> {
    const replaced = await this.#state.use(async (db) => {
      if (!this.#isLoaded) await this.#read(db);
      return whileLocked(db, async (locked) => {
        await this.#catchUp(locked);
        const changes = new Map(
          decide(this.links).map((link) => [JSON.stringify([link.store, link.entry]), link]),
        );
        const links = [...changes.values()].map(
          (change, index): Link => ({
            ...change,
            changedBy,
            changedAt: Date.now(),
            revision: this.#revision + index + 1,
          }),
        );
        await this.#write(locked, links);
        return links.map((link) => ({ link, old: this.links.row(link.store, link.entry) }));
      });
    });
    await this.refresh();
    // Catching up has told of a command's changes already.
    if (changedBy !== 'command') for (const { link, old } of replaced) this.#onChange(link, old);
  }

  async #read(db: Db): Promise<void> {
    this.#storeIds ??= await whileLocked(db, (locked) => registerStores(locked, this.#stores));
    await this.#catchUp(db);
    this.#isLoaded = true;
  }

  async #catchUp(db: Db): Promise<void> {
    for (;;) {
      const rows = await db
        .selectFrom('mxgate_links')
        .selectAll()
        .where('revision', '>', this.#revision)
        .orderBy('revision')
        .limit(ROWS_PER_READ)
        .execute();
      // Another read may have overtaken this one.
      for (const row of rows) if (row.revision > this.#revision) this.#take(row);
      if (rows.length < ROWS_PER_READ) return;
      await yieldToRequests();
    }
  }

  #take(row: LinkRow): void {
    const [store = row.store_id] = [...(this.#storeIds ?? [])].find(([, id]) => id === row.store_id) ?? [];
    const link: Link = {
      store,
      entry: row.entry,
      name: row.name === row.user_id ? row.user_id : row.name,
      userId: row.user_id,
      status: row.status,
      isChosen: row.is_chosen === 1,
      wasLocated: row.was_located === 1,
      addressesHash: row.addresses_hash,
      changedBy: row.changed_by,
      changedAt: row.changed_at,
      revision: row.revision,
    };
    const old = this.links.put(link);
    this.#revision = link.revision;
    if (this.#isLoaded && link.changedBy === 'command') this.#onChange(link, old);
  }

  async #write(db: Db, links: readonly Link[]): Promise<void> {
    for (const batch of batchesOf(links, ROWS_PER_WRITE)) {
      const rows = batch.map(
        (link): LinkRow => ({
          store_id: this.#storeIds?.get(link.store) ?? link.store,
          entry: link.entry,
          name: link.name,
          user_id: link.userId,
          status: link.status,
          is_chosen: link.isChosen ? 1 : 0,
          was_located: link.wasLocated ? 1 : 0,
          addresses_hash: link.addressesHash,
          changed_by: link.changedBy,
          changed_at: link.changedAt,
          revision: link.revision,
        }),
      );
      await db
        .insertInto('mxgate_links')
        .values(rows)
        .onConflict((conflict) =>
          conflict.columns(['store_id', 'entry']).doUpdateSet(({ ref }) => ({
            name: ref('excluded.name'),
            user_id: ref('excluded.user_id'),
            status: ref('excluded.status'),
            is_chosen: ref('excluded.is_chosen'),
            was_located: ref('excluded.was_located'),
            addresses_hash: ref('excluded.addresses_hash'),
            changed_by: ref('excluded.changed_by'),
            changed_at: ref('excluded.changed_at'),
            revision: ref('excluded.revision'),
          })),
        )
        .execute();
    }
  }
}

// Updating one agreed row makes other writers wait until this transaction ends, on both engines.
function whileLocked<Result>(db: Db, work: (locked: Db) => Promise<Result>): Promise<Result> {
  return db.transaction().execute(async (locked) => {
    await locked
      .updateTable('mxgate_counters')
      .set({ value: Date.now() })
      .where('name', '=', 'links_locked_at')
      .execute();
    return work(locked);
  });
}
