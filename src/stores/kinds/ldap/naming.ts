import type { Account, StoredId } from '../../id-mapping.ts';
import type { LdapSettings } from './settings.ts';

/** How the values of the ID attribute relate to user names, in both directions. */
export interface Naming {
  idOf(value: string): StoredId;
  /** The values that an account's entry may hold. */
  valuesOf(account: Account): string[];
  /** The pieces, in order, of a value whose name contains the word. The domain must not match everyone. */
  piecesOf(word: string): string[];
  /** What stands before and after the name in a value. */
  readonly around: readonly [string, string];
}

export function namingOf({ attribute: { uid }, activeDirectory, defaultDomain }: LdapSettings): Naming {
  if (uid.type === 'mxid') {
    return {
      idOf: (userId) => ({ userId }),
      valuesOf: ({ storedUserId }) => [storedUserId],
      piecesOf: (word) => [word, ':'],
      around: ['@', ':'],
    };
  }
  if (activeDirectory && uid.value.toLowerCase() !== 'samaccountname')
    return principalNaming(defaultDomain.toLowerCase());
  return {
    idOf: (name) => ({ name }),
    valuesOf: ({ spellings }) => [...spellings],
    piecesOf: (word) => [word],
    around: ['', ''],
  };
}

/** `login@realm` is `login` in the default realm, and `login/realm` in any other. */
function principalNaming(defaultRealm: string): Naming {
  return {
    idOf(value) {
      const [, login, realm] = /^(.+)@([^@]+)$/.exec(value) ?? [];
      if (!login || !realm) return { name: value };
      return { name: realm.toLowerCase() === defaultRealm ? login : `${login}/${realm}` };
    },
    valuesOf: ({ spellings }) => [
      ...new Set(
        spellings.flatMap((name) => [name, `${name}@${defaultRealm}`, name.replace(/\/([^/]+)$/, '@$1')]),
      ),
    ],
    piecesOf: (word) => (/[/@]/.test(word) ? [word.replace('/', '@')] : [word, '@']),
    around: ['', '@'],
  };
}
