import { setTimeout } from 'node:timers/promises';
import type { Accounts } from '../../accounts/accounts.ts';
import type { Standing } from '../../accounts/linker.ts';
import type { UserId } from '../../matrix/user-id.ts';
import { domainOf, isUserId, localUserId } from '../../matrix/user-id.ts';
import type { Store } from '../../stores/store.ts';

// The account's request is waiting. A slower store still answers, into its cache, in time for the next one.
const PATIENCE_MS = 1000;

export interface AccountFacts {
  readonly userId: string;
  /** What Synapse noted down from an earlier answer. */
  readonly store: string | undefined;
  /** A local password, a single sign-on identity or a bridge's token. */
  readonly hasOwnCredentials: boolean;
}

/** `isInDoubt` says that a store which might hold the person could not tell. */
export type Origin = Partial<Standing>;

/** The store that an account came from, and whether its person has left. Its link says so, if it has one. */
export async function originOf(account: AccountFacts, accounts: Accounts): Promise<Origin> {
  const userId = isUserId(account.userId) ? localUserId(account.userId, domainOf(account.userId)) : undefined;
  if (!userId) return {};
  const standing = await accounts.standingOf(userId, PATIENCE_MS);
  // A module would take a missing profile for a person who has left.
  if (standing) return standing.isInDoubt ? { ...standing, store: undefined } : standing;
  if (account.store === undefined && account.hasOwnCredentials) return {};

  const origin = await originByName(userId, account.store, accounts.stores);
  if (origin.store !== undefined) {
    const linking = accounts.carryOver([{ userId, origin: origin.store }]).catch(() => {});
    await Promise.race([linking, setTimeout(PATIENCE_MS, undefined, { ref: false })]);
  }
  return origin;
}

/**
 * For an account with no link and no way in of its own: a store that checks passwords has its name, or once did.
 * Having seen the profile is what makes its absence mean something later, since a REST back end may check passwords
 * and know no profiles at all.
 */
async function originByName(
  userId: UserId,
  notedStore: string | undefined,
  stores: readonly Store[],
): Promise<Origin> {
  const candidates = stores.filter(({ authenticate, profile }) => authenticate && profile);
  const late = setTimeout(PATIENCE_MS, undefined, { ref: false });
  const answers = await Promise.all(candidates.map(({ profile }) => Promise.race([profile?.(userId), late])));
  const holder = candidates[answers.findIndex((answer) => answer?.kind === 'found')];
  if (holder) return { store: holder.name };

  // A store that was renamed or taken out of the config says nothing of who has left.
  const noted = candidates.findIndex(({ name }) => name === notedStore);
  if (noted < 0) return {};
  const isSure = answers.every(
    (answer, index) => answer?.kind === 'not-found' && !(answer.unsure && index === noted),
  );
  return isSure ? { store: notedStore, hasLeft: true } : { isInDoubt: true };
}
