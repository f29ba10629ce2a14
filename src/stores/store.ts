import type { Person } from '../matrix/person.ts';
import type { Threepid } from '../matrix/threepid.ts';
import type { UserId } from '../matrix/user-id.ts';
import type { Changes } from '../search/index/live-index.ts';
import type { SearchQuery } from '../search/query.ts';
import type { Refusal } from './refusal.ts';

export type NotFound = { readonly kind: 'not-found' };

/** Two people stand behind one name or address, so neither is picked. */
export type Ambiguous = {
  readonly kind: 'ambiguous';
  /** Set if there is one entry, and the account that its name gives is someone else's. */
  readonly name?: UserId;
};

/** The store could not say. It has already been logged. */
export type Down = {
  readonly kind: 'down';
  /** The config key most likely to be at fault. */
  readonly key: string;
  readonly reason: string;
  /** It is mxgate's own database that failed. */
  readonly isDatabase?: true;
  /** What to do, where "check the key" would not say it. */
  readonly fix?: string | undefined;
};

/** How a login gave its user. */
export interface Typed {
  /** After a rename, a bare name and the whole Matrix ID of that name can be two people's. */
  readonly as: 'name' | 'id';
  /** The name in its own letter case. */
  readonly spelling?: string | undefined;
}

/** Someone whom a login did not find. */
export type Sought =
  | { readonly kind: 'name'; readonly userId: UserId; readonly typed: Typed }
  | { readonly kind: 'address'; readonly threepid: Threepid };

export type Authentication =
  { kind: 'accepted'; person: Person } | { kind: 'refused' } | NotFound | Ambiguous | Down;
/** `name` is the ID that the holder's name gives, where that is not their account's. */
export type Lookup =
  { kind: 'found'; userId: UserId; key?: string | undefined; name?: UserId } | NotFound | Ambiguous | Down;
export type Profile = { kind: 'found'; person: Person } | (NotFound & Unsure) | Ambiguous | Down;

/** The "no" may have come from a proxy in front of the store, so nothing grave should rest on it. */
type Unsure = { readonly unsure?: true };
export type Search = Found | Down;

export interface Found {
  readonly kind: 'found';
  readonly people: readonly Person[];
  readonly limited: boolean;
  /** Nothing matched, and these are guesses at a typo. */
  readonly approximate?: boolean;
}

/** An entry as it was last seen: its key, if it has one, and the ID that its name gave then. */
export interface EntryRef {
  readonly key: string | undefined;
  readonly userId: UserId;
  /** It was absent when last asked for. An index, which may still have a deleted entry, must not answer for it. */
  readonly isDoubted?: boolean;
}

/** What has become of an entry. */
export type Whereabouts =
  /**
   * It may still log in, perhaps under another name. The person has no key if this answer of the store has none.
   * Without `knowsAddresses`, the store did not say which addresses it has.
   */
  | {
      readonly kind: 'present';
      readonly person: Person;
      readonly knowsAddresses: boolean;
      readonly photoVersion?: string | undefined;
    }
  /**
   * It is deleted or disabled. `namesake` is another entry that has its name now. Without `isCertain`, the store
   * has only failed to give a profile, which means something only if it has given one before.
   */
  | { readonly kind: 'absent'; readonly namesake?: Person | undefined; readonly isCertain: boolean }
  /** Such as when two entries have the name, or an error page came in place of an answer. */
  | { readonly kind: 'unknown' };

export interface Advice {
  readonly problem: string;
  readonly fix: string;
}

/** Hands over people a page at a time. Unless it ends in `complete`, the pages are not the whole. */
export type Listing = (
  receive: (page: readonly Person[]) => void,
  noteCursor?: (cursor: string) => void,
) => Promise<{ kind: 'complete' } | Down>;

export type ListingName = 'list' | 'listSearchable';

/** People of a listing, without roles. Its size never changes, but someone who has changed since has no addresses in it. */
export interface Everyone {
  readonly size: number;
  at(number: number): Person;
}

/**
 * A store as the features see it. A capability is absent if the store lacks it or has it switched off.
 * No call rejects, and each ends within the store's deadline.
 */
export interface Store {
  readonly name: string;
  /** Tells the store from others of its kind, whatever it is called. It holds no secret. */
  readonly place: string;
  /** Its IDs are the homeserver's accounts, and not names that may change hands. */
  readonly holdsAccounts: boolean;
  /** `typed` is the canonical form of what the person typed. A store's `idPrefix` may lengthen it. `tell` hears why it says no. */
  readonly authenticate?: (
    typed: UserId,
    password: string,
    how?: Typed,
    tell?: (refusal: Refusal) => void,
  ) => Promise<Authentication>;
  /** The rule that hides someone from logins, if there is such a person. It costs further calls. */
  readonly whyMissing?: (sought: Sought) => Promise<Refusal | undefined>;
  /** Takes a normalised 3PID. `live` goes past the cache, and also asks for the address as it was `typed`. */
  readonly lookup?: (threepid: Threepid, freshness?: 'live', typed?: string) => Promise<Lookup>;
  /** One result for each 3PID, in the same order. Once `signal` aborts, it may reject with the reason. */
  readonly lookupMany?: (threepids: readonly Threepid[], signal?: AbortSignal) => Promise<Lookup[]>;
  /** An index gives its best `limit` rows. A live search cannot rank, and gives more. */
  readonly search?: (query: SearchQuery, limit?: number) => Promise<Search>;
  readonly profile?: (userId: UserId) => Promise<Profile>;
  /** Finds entries again by their keys, past any cache. One result for each, in the same order. */
  readonly locate?: (refs: readonly EntryRef[]) => Promise<{ kind: 'found'; results: Whereabouts[] } | Down>;
  /** The entry that has this name, past any cache. Where the store can tell, a disabled entry counts too. */
  readonly holderOfName?: (userId: UserId) => Promise<Lookup>;
  /** Who may log in by this name, past any cache. It may be an alias, or written in another way. */
  readonly lookupName?: (typed: UserId, spelling?: string) => Promise<Lookup>;
  /** The bytes of the picture of the entry with this name, unchecked. */
  readonly photo?: (userId: UserId) => Promise<{ kind: 'found'; bytes: Buffer } | NotFound | Down>;
  /** What `doctor` should warn of. */
  readonly advise?: () => Promise<{ kind: 'found'; advice: readonly Advice[] } | Down>;
  /** Everyone whom lookups can find. */
  readonly list?: Listing;
  /** Everyone whom search may show. Mostly the very same function as `list`. */
  readonly listSearchable?: Listing;
  /** What has changed in a listing since its cursor. */
  readonly changes?: (
    listing: ListingName,
    cursor: string,
  ) => Promise<{ kind: 'changed'; changes: Changes; cursor: string } | { kind: 'relist' } | Down>;
  /** The last good result of `list` and those who have changed since, once the first listing has ended. None while there is no such thing. */
  readonly everyone?: () => Promise<readonly Everyone[] | undefined>;
  /** Someone from the search index, if there is one and it may hold what is needed. It costs no call. */
  readonly indexed?: (userId: string, needs: 'name' | 'avatar') => Person | undefined;
  /** Which of these accounts the homeserver has deactivated. */
  readonly deactivated?: (
    userIds: readonly UserId[],
  ) => Promise<{ kind: 'found'; userIds: readonly string[] } | Down>;
  /** Reaches the store and signs in, without asking about anyone. */
  check(): Promise<{ kind: 'up' } | Down>;
  close(): Promise<void>;
}
