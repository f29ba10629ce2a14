import { hash } from 'node:crypto';
import type { Person } from '../matrix/person.ts';
import { threepidKey } from '../matrix/threepid.ts';
import type { UserId } from '../matrix/user-id.ts';
import { decodeLocalpart, localpartOf } from '../matrix/user-id.ts';
import type { LinkRow } from '../state/tables.ts';
import type { EntryRef } from '../stores/store.ts';

/** Ties one entry of a store to an account. */
export interface Link {
  /** The store's name. For a store that is no longer in the config, its ID. */
  readonly store: string;
  /** `key:` and the permanent key, or `name:` and the name. `former:` keeps an account closed that nobody has. */
  readonly entry: string;
  /** The entry's name when it was last seen, as the ID that this name would give. */
  readonly name: UserId;
  /** The account. It stays when the name changes. */
  readonly userId: UserId;
  /**
   * - `active`: the entry may log in.
   * - `gone`: it is deleted or disabled.
   * - `lost`: it went together with all other entries, as when a directory is rebuilt.
   * - `conflict`: not a link. The entry has the name of someone else's account.
   * - `refused`: not a link. Synapse would not let the entry have this account.
   * - `removed`: not a link any more. The row stays, so that other processes learn of it.
   */
  readonly status: LinkRow['status'];
  /** An admin made it, so `accounts.adopt` does not apply. */
  readonly isChosen: boolean;
  /** The store has found the entry again at least once, so a later miss means something. */
  readonly wasLocated: boolean;
  /** Changes with the entry's addresses, so that Synapse's copies are brought up to date. */
  readonly addressesHash: string;
  readonly changedBy: LinkRow['changed_by'];
  readonly changedAt: number;
  /** Counts all changes to all links. */
  readonly revision: number;
}

/** A link as it is to be stored. */
export type LinkChange = Omit<Link, 'changedBy' | 'changedAt' | 'revision'>;

/** What a store says of who someone is. `userId` is the ID that their present name gives. */
export type EntryId = Pick<Person, 'userId' | 'key'>;

export function entryOf({ key, userId }: EntryId): string {
  return key === undefined ? `name:${userId}` : `key:${key}`;
}

export function entryKeyOf({ entry }: LinkChange): string | undefined {
  return entry.startsWith('key:') ? entry.slice('key:'.length) : undefined;
}

export function refOf(link: LinkChange): EntryRef {
  return { key: entryKeyOf(link), userId: link.name, isDoubted: link.status !== 'active' };
}

export function newLink(
  store: string,
  person: EntryId,
  userId: UserId,
  status: Link['status'] = 'active',
): LinkChange {
  const name = person.userId;
  return {
    store,
    entry: entryOf(person),
    name,
    userId,
    status,
    isChosen: false,
    wasLocated: false,
    addressesHash: '',
  };
}

/** What is left on an account when its entry is given another one. */
export function formerLink({ store, userId }: LinkChange): LinkChange {
  return { ...newLink(store, { userId }, userId, 'gone'), entry: `former:${userId}` };
}

export function isFormer({ entry }: LinkChange): boolean {
  return entry.startsWith('former:');
}

export function removedLink(link: LinkChange): LinkChange {
  return { ...link, status: 'removed' };
}

/** Whether the link keeps its account for its entry, present or not. */
export function holdsAccount({ status }: LinkChange): boolean {
  return status === 'active' || status === 'gone' || status === 'lost';
}

export function addressesHashOf({ threepids }: Pick<Person, 'threepids'>): string {
  return hash('sha256', threepids.map(threepidKey).sort().join(), 'base64url').slice(0, 10);
}

/** The name as people write it. */
export function shownName(name: UserId): string {
  return decodeLocalpart(localpartOf(name));
}

/** The status in the words of commands and metrics. None for a row that was removed. */
export function shownStatus({ status }: LinkChange): 'linked' | 'gone' | 'conflict' | undefined {
  const shown = {
    active: 'linked',
    gone: 'gone',
    lost: 'gone',
    conflict: 'conflict',
    refused: 'conflict',
    removed: undefined,
  } as const;
  return shown[status];
}
