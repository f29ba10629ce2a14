import type { Person } from '../matrix/person.ts';
import type { Threepid } from '../matrix/threepid.ts';
import type { UserId } from '../matrix/user-id.ts';
import type { SearchQuery } from '../search/query.ts';

export type NotFound = { readonly kind: 'not-found' };

/** Two people stand behind one name or address, so neither is picked. */
export type Ambiguous = { readonly kind: 'ambiguous' };

/** The store could not say. It has already been logged. */
export type Down = {
  readonly kind: 'down';
  /** The config key most likely to be at fault. */
  readonly key: string;
  readonly reason: string;
};

export type Authentication =
  { kind: 'accepted'; person: Person } | { kind: 'refused' } | NotFound | Ambiguous | Down;
export type Lookup = { kind: 'found'; userId: UserId } | NotFound | Ambiguous | Down;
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

/** Hands over people a page at a time. Unless it ends in `complete`, the pages are not the whole. */
export type Listing = (receive: (page: readonly Person[]) => void) => Promise<{ kind: 'complete' } | Down>;

/** One whole listing, without roles. It never changes: a refresh gives another object. */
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
  /** `typed` is the canonical form of what the person typed. A store's `idPrefix` may lengthen it. */
  readonly authenticate?: (typed: UserId, password: string) => Promise<Authentication>;
  /** Takes a normalised 3PID. */
  readonly lookup?: (threepid: Threepid) => Promise<Lookup>;
  /** One result for each 3PID, in the same order. */
  readonly lookupMany?: (threepids: readonly Threepid[]) => Promise<Lookup[]>;
  /** An index gives its best `limit` rows. A live search cannot rank, and gives more. */
  readonly search?: (query: SearchQuery, limit?: number) => Promise<Search>;
  readonly profile?: (userId: UserId) => Promise<Profile>;
  /** Everyone whom lookups can find. */
  readonly list?: Listing;
  /** Everyone whom search may show. Mostly the very same function as `list`. */
  readonly listSearchable?: Listing;
  /** The last good result of `list`, once the first listing has ended. None while there is no such thing. */
  readonly everyone?: () => Promise<Everyone | undefined>;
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
