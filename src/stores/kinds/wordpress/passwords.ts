import type { Account } from '../../id-mapping.ts';
import type { Source } from '../../source.ts';
import type { HashVerifier } from '../shared/hashes/verifier.ts';
import { threepidOf } from '../sql/entries.ts';
import type { JwtPlugin } from './jwt-plugin.ts';
import type { User } from './users.ts';

type Authenticate = NonNullable<Source['authenticate']>;

/** Whether the password is that of `user`, who is missing for a stranger. */
export type PasswordTester = (
  user: User | undefined,
  account: Account,
  password: string,
  signal: AbortSignal,
) => Promise<boolean>;

// WordPress strips accents, tags and doubled spaces from a login, and takes an email address for one.
const UNALTERED_LOGIN = /^[a-z\d._-]+(?: [a-z\d._-]+)*$/;

export function withDatabase(
  find: (account: Account, signal: AbortSignal) => Promise<User[]>,
  proves: PasswordTester,
): Authenticate {
  return async (account, password, signal) => {
    const [user, other] = await find(account, signal);
    if (other) return 'ambiguous';
    const isRight = await proves(user, account, password, signal);
    if (!user) return 'not-found';
    if (user.isBarred)
      return { kind: 'refused', reason: 'disabled', holder: user.entry, rule: 'marked as spam or deleted' };
    return isRight ? user.entry : { kind: 'refused', reason: 'wrong-password', holder: user.entry };
  };
}

export function byHash(verifier: HashVerifier): PasswordTester {
  return async (user, _, password, signal) => {
    // WordPress trims a password, and its own forms hash one with PHP's backslashes still in it.
    const trimmed = password.replace(/^[ \t\n\r\v\0]+|(?<![ \t\n\r\v\0])[ \t\n\r\v\0]+$/g, '');
    for (const spelling of new Set([trimmed.replace(/['"\\]/g, '\\$&'), trimmed])) {
      if (spelling !== '' && (await verifier.verify(spelling, user?.hash, signal))) return true;
    }
    return false;
  };
}

export function byPlugin(plugin: JwtPlugin): PasswordTester {
  return async (user, { name }, password, signal) => {
    // A password that is meant for another store is none of the site's business.
    const signedIn = user && (await plugin.signIn(name, password, signal));
    if (!signedIn) return false;
    // One person's login may be another's address, and WordPress tries the password on both.
    return !name.includes('@') || signedIn.email.toLowerCase() === user.email.toLowerCase();
  };
}

/** The reply does not say whose login it was, so only names that WordPress takes as they are can be tried. */
export function withPluginAlone(plugin: JwtPlugin): Authenticate {
  return async ({ name }, password, signal) => {
    if (!UNALTERED_LOGIN.test(name)) return 'not-found';
    const signedIn = await plugin.signIn(name, password, signal);
    if (!signedIn) return 'refused';
    return {
      id: { name },
      displayName: signedIn.displayName,
      threepids: threepidOf('email', signedIn.email),
    };
  };
}
