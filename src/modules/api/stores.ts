import type { Threepid } from './matrix.ts';
import type { Awaitable } from './results.ts';

export interface Person {
  readonly userId: string;
  readonly displayName?: string | undefined;
  readonly threepids: readonly Threepid[];
  readonly roles: readonly string[];
  /** The names of the stores that hold this person. */
  readonly stores: readonly string[];
  /** The names of the stores that could not answer. They may hold the person too, with further roles. */
  readonly unavailable: readonly string[];
}

/** `undefined` always means "no". When a store is down and no other has the answer, the promise rejects. */
export interface Stores {
  /** What all stores together hold of someone. */
  profile(userId: string): Promise<Person | undefined>;
  /** The user ID behind an address, in any usual form. */
  lookup(threepid: Threepid): Promise<string | undefined>;
  /** The user ID whose password this is. Only a call from an auth checker is throttled. */
  authenticate(userId: string, password: string): Promise<string | undefined>;
}

/** Someone as your store holds them. mxgate turns the name into a user ID and normalises the addresses. */
export interface StoreEntry {
  readonly username: string;
  /** Further user names that log in to the same account. `authenticate` must give the one that it was asked about. */
  readonly aliases?: readonly string[] | undefined;
  /** Stays the same when the person is renamed, and is never given to anyone else. A number must be whole. */
  readonly key?: string | number | undefined;
  readonly displayName?: string | undefined;
  /** An `mxc://` URI. */
  readonly avatarUrl?: string | undefined;
  readonly threepids?: readonly Threepid[] | undefined;
  readonly roles?: readonly string[] | undefined;
}

/** `'refused'` with a reason for mxgate's log. */
export interface StoreRefusal {
  readonly refused:
    | 'wrong-password'
    | 'unknown'
    | 'disabled'
    | 'locked'
    | 'not-in-group'
    | 'password-expired';
}

type Ask<Args, Result> = (args: Args & { readonly signal: AbortSignal }) => Awaitable<Result>;

/** A store of your own. Each method is optional. One that cannot answer throws, and the store counts as down. */
export interface StoreSource {
  /** The password is never empty. The name is in lower case; after a miss, one beyond ASCII comes again in other spellings. */
  readonly authenticate?: Ask<
    { readonly username: string; readonly password: string },
    StoreEntry | 'refused' | 'not-found' | StoreRefusal
  >;
  /** Everyone who holds this normalised address. */
  readonly lookup?: Ask<Threepid, readonly StoreEntry[]>;
  /** Those who have each of these lower-case words in their user name, name or, if `threepids`, addresses. */
  readonly search?: Ask<
    { readonly words: readonly string[]; readonly threepids: boolean },
    readonly StoreEntry[]
  >;
  readonly profile?: Ask<{ readonly username: string }, StoreEntry | undefined>;
  /** Everyone, in pages. It feeds the search index and hashed lookups. */
  readonly list?: (args: {
    readonly signal: AbortSignal;
  }) => Iterable<readonly StoreEntry[]> | AsyncIterable<readonly StoreEntry[]>;
}
