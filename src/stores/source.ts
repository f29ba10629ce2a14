import type { Threepid } from '../matrix/threepid.ts';
import type { SearchQuery } from '../search/query.ts';
import type { Account, StoredId } from './id-mapping.ts';

/** The most rows that a source should fetch for one search. They are ranked, then cut to the client's limit. */
export const SEARCH_ROWS = 250;

/** Someone exactly as a source holds them. */
export interface Entry {
  readonly id: StoredId;
  /** Never changes and is never reused, whatever happens to the name. */
  readonly key?: string | null | undefined;
  readonly displayName?: string | null | undefined;
  readonly avatarUrl?: string | null | undefined;
  readonly threepids?: readonly Threepid[] | undefined;
  readonly roles?: readonly string[] | undefined;
  readonly keywords?: readonly string[] | undefined;
}

export type Verdict = Entry | 'refused' | 'not-found' | 'ambiguous';

export interface Matches {
  readonly entries: readonly Entry[];
  /** Whether the source left some out. */
  readonly limited: boolean;
}

/**
 * What a kind of store implements: the talk with its server, and no more. `createStore` adds the deadline,
 * the ID mapping, normalisation, the rule against ambiguity, logging and metrics.
 *
 * A method that cannot answer throws a `StoreFault`, and lets go of its resources when `signal` aborts.
 */
export interface Source {
  readonly place?: string | undefined;
  readonly holdsAccounts?: boolean | undefined;
  /** The password is never empty. Only an entry that `account.owns` may be tried with it. */
  readonly authenticate?:
    | ((account: Account, password: string, signal: AbortSignal) => Promise<Verdict>)
    | undefined;
  /** Everyone who holds this normalised address. */
  readonly lookup?: ((threepid: Threepid, signal: AbortSignal) => Promise<readonly StoredId[]>) | undefined;
  /** Only where the server has a bulk call. Each entry names the addresses for which it was found. */
  readonly lookupMany?:
    | ((threepids: readonly Threepid[], signal: AbortSignal) => Promise<readonly Entry[]>)
    | undefined;
  readonly search?: ((query: SearchQuery, signal: AbortSignal) => Promise<Matches>) | undefined;
  readonly profile?:
    | ((account: Account, signal: AbortSignal) => Promise<readonly Entry[] | 'unsure'>)
    | undefined;
  /** Everyone, in pages, with a deadline for each. A listing that was cut off must throw. */
  readonly list?: ((signal: AbortSignal) => AsyncIterable<readonly Entry[]>) | undefined;
  /** Exactly those whom `search` can find, with all that it matches. Often `list` itself. Without it, search stays live. */
  readonly listSearchable?: Source['list'];
  /** Another process cannot open this source, or it has nothing to gain by it. */
  readonly listsInProcess?: boolean;
  readonly deactivated?:
    | ((userIds: readonly string[], signal: AbortSignal) => Promise<readonly string[]>)
    | undefined;
  readonly check?: ((signal: AbortSignal) => Promise<void>) | undefined;
  readonly close?: (() => Promise<void>) | undefined;
}
