import { comparableName, spellingsOfName } from '../matrix/name-forms.ts';
import {
  decodeLocalpart,
  domainOf,
  encodeLocalpart,
  isReservedLocalpart,
  isUserId,
  localpartOf,
  splitUserId,
  type UserId,
} from '../matrix/user-id.ts';

/** How a store names someone. */
export type StoredId =
  /** A user name, in any alphabet. */
  | { readonly name: string }
  /** A whole Matrix ID. */
  | { readonly userId: string }
  /** An ID from the homeserver's own database, which is right as it stands. */
  | { readonly verbatim: string };

/** The names of an entry. */
export interface Named {
  /** It gives the user ID. */
  readonly id: StoredId;
  /** Further user names. They log in to the same account, and search finds them. */
  readonly aliases?: readonly StoredId[] | undefined;
  /** Forms that only log in, such as `CORP\kim`. Search would find everyone by their common part. */
  readonly loginNames?: readonly string[] | undefined;
}

/** A Matrix user in the terms of one store. */
export interface Account {
  /** The user name to ask the store for, in lower case. */
  readonly name: string;
  /** The name as it was typed, or as the store last gave it. Else it is `name`. */
  readonly written: string;
  /** `name`, and the other ways in which the store may have written it. Ask for all of them where that is cheap. */
  readonly spellings: readonly string[];
  /** The same as a whole ID, for stores that hold those. It has no `idPrefix`. */
  readonly storedUserId: UserId;
  /** The ID on the homeserver. */
  readonly userId: UserId;
  /** Whether an entry is this very person. Stores match loosely: on aliases, or blind to accents. */
  owns(id: StoredId): boolean;
  /**
   * The entries that someone means who types this name. An entry's own name beats another's alias, and the exact
   * name beats one in another case or Unicode form. More than one is an ambiguity.
   */
  meantAmong<Candidate extends Named>(entries: readonly Candidate[]): Candidate[];
  /** The account of another name in the same store, such as of the entry that an alias led to. */
  of(id: StoredId): Account | undefined;
}

/** The one place where a store's value becomes a user ID, so that login, search and lookup all agree. */
export class IdMapping {
  readonly #domain: string;
  readonly #prefix: string;

  constructor(domain: string, prefix = '') {
    this.#domain = domain;
    this.#prefix = prefix;
  }

  /** None if the value is blank, malformed or too long. */
  userIdOf(id: StoredId): UserId | undefined {
    if ('verbatim' in id) return isUserId(id.verbatim) ? id.verbatim : undefined;
    if ('name' in id) return this.#fromName(id.name);

    const text = id.userId.trim().toLowerCase();
    const parts = splitUserId(text);
    if (parts?.domain === this.#domain.toLowerCase()) return this.#fromName(decodeLocalpart(parts.localpart));
    return isUserId(text) ? text : undefined;
  }

  /** None if the store cannot have given this ID. */
  accountOf(userId: UserId, spelling?: string): Account | undefined {
    const localpart = localpartOf(userId);
    if (domainOf(userId) !== this.#domain || !localpart.startsWith(this.#prefix)) return undefined;

    const name = decodeLocalpart(localpart.slice(this.#prefix.length));
    if (name === '') return undefined;
    const storedUserId: UserId = `@${encodeLocalpart(name)}:${this.#domain}`;
    const owns = (id: StoredId): boolean => this.userIdOf(id) === userId;
    const resembles = (id: StoredId): boolean => {
      const other = this.userIdOf(id);
      return (
        other !== undefined &&
        domainOf(other) === this.#domain &&
        comparableName(decodeLocalpart(localpartOf(other))) === comparableName(this.#prefix + name)
      );
    };
    const written =
      spelling?.toLowerCase() === this.#prefix + name ? spelling.slice(this.#prefix.length) : name;
    return {
      name,
      written,
      spellings: spellingsOfName(name, written),
      storedUserId,
      userId,
      owns,
      of: (id) => {
        const other = this.userIdOf(id);
        return other && this.accountOf(other, this.#prefix + nameInId(id).trim());
      },
      meantAmong(entries) {
        for (const isName of [owns, resembles]) {
          const named = entries.filter(({ id }) => isName(id));
          const meant =
            named.length > 0 ? named : entries.filter((entry) => otherNamesOf(entry).some(isName));
          if (meant.length > 0) return meant;
        }
        return [];
      },
    };
  }

  /** As `accountOf`, but a staff number may come without the prefix. Nobody else can hold that bare ID. */
  accountTypedAs(typed: UserId, spelling?: string): Account | undefined {
    const localpart = localpartOf(typed);
    if (!isReservedLocalpart(localpart)) return this.accountOf(typed, spelling);
    return this.accountOf(`@${this.#prefix}${localpart}:${domainOf(typed)}`);
  }

  #fromName(name: string): UserId | undefined {
    const localpart = encodeLocalpart(name.trim());
    const userId = `@${this.#prefix}${localpart}:${this.#domain}`;
    return localpart !== '' && isUserId(userId) ? userId : undefined;
  }
}

/** The user name in an ID, as the store wrote it. */
export function nameInId(id: StoredId): string {
  return 'name' in id ? id.name : ('userId' in id ? id.userId : id.verbatim).replace(/^@([^:]*):.*/s, '$1');
}

function otherNamesOf({ aliases = [], loginNames = [] }: Named): StoredId[] {
  return [...aliases, ...loginNames.map((name) => ({ name }))];
}
