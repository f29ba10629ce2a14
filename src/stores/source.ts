import type { Threepid } from '../matrix/threepid.ts';
import type { SearchQuery } from '../search/query.ts';
import type { Account, Named } from './id-mapping.ts';
import type { StoreReason } from './refusal.ts';
import type { Advice, ListingName } from './store.ts';

/** The most rows that a source should fetch for one search. They are ranked, then cut to the client's limit. */
export const SEARCH_ROWS = 250;

/** Someone exactly as a source holds them. */
export interface Entry extends Named {
  /** Never changes and is never reused, whatever happens to the name. */
  readonly key?: string | null | undefined;
  readonly displayName?: string | null | undefined;
  readonly avatarUrl?: string | null | undefined;
  /** Absent if the source did not say, and empty if it said that there are none. */
  readonly threepids?: readonly Threepid[] | undefined;
  readonly roles?: readonly string[] | undefined;
  /** Changes whenever the entry's photo may have changed. Only a source with `photo` gives it, in its `roster`. */
  readonly photoVersion?: string | undefined;
  readonly keywords?: readonly string[] | undefined;
}

/** A "no" with its reason. */
export interface Denial {
  readonly kind: 'refused' | 'not-found' | 'ambiguous';
  readonly reason: StoreReason;
  /** Only someone whom the source really has. Their ID is logged. */
  readonly holder?: Pick<Entry, 'id' | 'key'> | undefined;
  /** The filter, group or attribute that decided. It holds nothing that a user typed. */
  readonly rule?: string | undefined;
}

/** A source need not give a reason. A bare `refused` does not say whether the name exists. */
export type Verdict = Entry | Denial | Denial['kind'];

export function isAccepted(verdict: Verdict): verdict is Entry {
  return typeof verdict !== 'string' && !('reason' in verdict);
}

export interface Matches {
  readonly entries: readonly Entry[];
  /** Whether the source left some out. */
  readonly limited: boolean;
}

export interface EntryChanges {
  readonly entries: readonly Entry[];
  /** The keys of changed entries that are not in the listing now. */
  readonly removed: readonly string[];
  readonly cursor: string;
}

/** The most names or keys in one question to a `Roster`. */
export const ROSTER_BATCH = 100;

/** Finds many entries that may log in, each with its addresses. An answer that may be incomplete must throw. */
export interface Roster {
  byNames(accounts: readonly Account[], signal: AbortSignal): Promise<readonly Entry[]>;
  byKeys(keys: readonly string[], signal: AbortSignal): Promise<readonly Entry[]>;
}

/** A `background` call must leave the connections of logins free. */
export type AskByName = (
  account: Account,
  signal: AbortSignal,
  priority?: 'background',
) => Promise<readonly Entry[] | 'unsure'>;

/**
 * What a kind of store implements: the talk with its server, and no more. `createStore` adds the deadline,
 * the ID mapping, normalisation, the rule against ambiguity, logging and metrics.
 *
 * A method that cannot answer throws a `StoreFault`, and lets go of its resources when `signal` aborts.
 */
export interface Source {
  /** Where the data is. It holds no secret. */
  readonly place?: string | undefined;
  readonly holdsAccounts?: boolean | undefined;
  /** The password is never empty. Only the one entry of `account.meantAmong` may be tried with it. */
  readonly authenticate?:
    | ((account: Account, password: string, signal: AbortSignal) => Promise<Verdict>)
    | undefined;
  /** Why `authenticate` or `lookup` found nobody, if a rule hides someone. It must leave the connections of logins free. */
  readonly whyMissing?:
    | ((sought: Account | Threepid, signal: AbortSignal) => Promise<Omit<Denial, 'kind'> | undefined>)
    | undefined;
  /** Everyone who holds this normalised address. */
  readonly lookup?: ((threepid: Threepid, signal: AbortSignal) => Promise<readonly Entry[]>) | undefined;
  /** Only where the server has a bulk call. Each entry names the addresses for which it was found. */
  readonly lookupMany?:
    | ((threepids: readonly Threepid[], signal: AbortSignal) => Promise<readonly Entry[]>)
    | undefined;
  readonly search?: ((query: SearchQuery, signal: AbortSignal) => Promise<Matches>) | undefined;
  readonly profile?: AskByName | undefined;
  /** Without it, entries are found again through `profile`, one at a time. */
  readonly roster?: Roster | undefined;
  /** Who has this name, even if they are disabled. Without it, `profile` is asked. */
  readonly holdersOfName?: AskByName | undefined;
  /** The bytes of the picture of the entry that `account.owns`, unchecked. */
  readonly photo?: ((account: Account, signal: AbortSignal) => Promise<Buffer | undefined>) | undefined;
  /** Set-ups that work, but probably not as the admin means. `doctor` shows them. */
  readonly advise?: ((signal: AbortSignal) => Promise<readonly Advice[]>) | undefined;
  /** Everyone, in pages, with a deadline for each. A listing that was cut off must throw. */
  readonly list?:
    | ((signal: AbortSignal, noteCursor?: (cursor: string) => void) => AsyncIterable<readonly Entry[]>)
    | undefined;
  /** Exactly those whom `search` can find, with all that it matches. Often `list` itself. Without it, search stays live. */
  readonly listSearchable?: Source['list'];
  /**
   * What has changed in a listing since the cursor that the listing noted, or that the last call gave.
   * `relist` says that only a new listing can tell. Deleted entries need not be among the changes.
   */
  readonly changes?:
    | ((listing: ListingName, cursor: string, signal: AbortSignal) => Promise<EntryChanges | 'relist'>)
    | undefined;
  /** Everyone in `listSearchable` may log in, and it has all that `roster` says of them. */
  readonly listsRoster?: boolean | undefined;
  /** Another process cannot open this source, or it has nothing to gain by it. */
  readonly listsInProcess?: boolean;
  readonly deactivated?:
    | ((userIds: readonly string[], signal: AbortSignal) => Promise<readonly string[]>)
    | undefined;
  readonly check?: ((signal: AbortSignal) => Promise<void>) | undefined;
  readonly close?: (() => Promise<void>) | undefined;
}
