import type { UserId } from '../matrix/user-id.ts';
import type { EntryId, Link } from './link.ts';
import { entryKeyOf, entryOf, holdsAccount } from './link.ts';

/** All links, in memory. It answers who has which account, and does no I/O. */
export class LinkIndex {
  readonly #configured: ReadonlySet<string>;
  readonly #byEntry = new Map<string, Map<string, Link>>();
  readonly #byAccount = new Map<UserId, readonly Link[]>();
  /** Only links whose name is not that of their account, which few are. */
  readonly #byOtherName = new Map<UserId, readonly Link[]>();

  /** `stores` are the names of the configured stores that check passwords. */
  constructor(stores: readonly string[]) {
    this.#configured = new Set(stores);
  }

  /** Returns the row that it replaces. */
  put(link: Link): Link | undefined {
    const entries = this.#byEntry.get(link.store) ?? new Map<string, Link>();
    const old = entries.get(link.entry);
    this.#byEntry.set(link.store, entries.set(link.entry, link));
    if (old) drop(this.#byAccount, old.userId, old);
    if (old) drop(this.#byOtherName, old.name, old);
    add(this.#byAccount, link.userId, link);
    if (link.name !== link.userId) add(this.#byOtherName, link.name, link);
    return old;
  }

  /** The row of an entry, whatever its status. */
  row(store: string, entry: string): Link | undefined {
    return this.#byEntry.get(store)?.get(entry);
  }

  /** All rows, or those of one store, whatever their status. */
  rows(store?: string): Link[] {
    return [...this.#byEntry].flatMap(([name, entries]) =>
      (store ?? name) === name ? [...entries.values()] : [],
    );
  }

  /** The rows that name this account, whatever their status. */
  rowsOf(userId: UserId): readonly Link[] {
    return this.#byAccount.get(userId) ?? [];
  }

  /** The rows of entries that last had this name, whatever their status. */
  rowsNamed(name: UserId): Link[] {
    return [
      ...this.rowsOf(name).filter((link) => link.name === name),
      ...(this.#byOtherName.get(name) ?? []),
    ];
  }

  /** The links that hold this account: at most one for each store. */
  of(userId: UserId): Link[] {
    return this.rowsOf(userId).filter(holdsAccount);
  }

  isConfigured(store: string): boolean {
    return this.#configured.has(store);
  }

  /** The links that speak for an account. A store that has left the config does so only if no other does. */
  deciding(userId: UserId): Link[] {
    const links = this.of(userId);
    const configured = links.filter(({ store }) => this.isConfigured(store));
    return configured.length > 0 ? configured : links;
  }

  standingOf(userId: UserId): 'active' | 'left' | 'unlinked' {
    const links = this.deciding(userId);
    if (links.length === 0) return 'unlinked';
    return links.some(({ status }) => status === 'active') ? 'active' : 'left';
  }

  /** The name under which a store is likely to have an account's person. */
  nameOf(store: string, userId: UserId): UserId {
    const links = this.of(userId);
    const link =
      links.find((link) => link.store === store) ?? links.find(({ status }) => status === 'active');
    return link?.name ?? userId;
  }

  /** The account of an entry that a store shows: the one that it has, or would get. None if that is someone else's. */
  accountOf(store: string, person: EntryId): UserId | undefined {
    const own = this.row(store, entryOf(person));
    if (own && holdsAccount(own)) return own.userId;

    // One name in two stores is one person. So is one name in one store, if either side has no key to compare.
    const namesakes = this.rowsNamed(person.userId).filter(
      ({ status, userId }) => status === 'active' && this.standingOf(userId) === 'active',
    );
    const here = namesakes.find((link) => link.store === store);
    if (here && (person.key === undefined || entryKeyOf(here) === undefined)) return here.userId;

    const elsewhere = namesakes.find((link) => link.store !== store);
    if (!elsewhere) return this.of(person.userId).length === 0 ? person.userId : undefined;
    return this.of(elsewhere.userId).some((link) => link.store === store) ? undefined : elsewhere.userId;
  }

  /** As `accountOf`, but none too for an entry that Synapse has refused. */
  shownAccountOf(store: string, person: EntryId): UserId | undefined {
    const isRefused = this.rowsNamed(person.userId).some(
      (row) =>
        row.store === store &&
        row.status === 'refused' &&
        (person.key === undefined || row.entry === entryOf(person)),
    );
    return isRefused ? undefined : this.accountOf(store, person);
  }
}

function add(lists: Map<UserId, readonly Link[]>, key: UserId, link: Link): void {
  lists.set(key, (lists.get(key) ?? []).concat(link));
}

function drop(lists: Map<UserId, readonly Link[]>, key: UserId, link: Link): void {
  const rest = lists.get(key)?.filter((other) => other !== link) ?? [];
  if (rest.length > 0) lists.set(key, rest);
  else lists.delete(key);
}
