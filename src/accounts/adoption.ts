import type { UserId } from '../matrix/user-id.ts';
import type { Store, Whereabouts } from '../stores/store.ts';
import type { LinkChange } from './link.ts';
import { holdsAccount, newLink } from './link.ts';
import type { LinkIndex } from './link-index.ts';

/** An account in Synapse that has no link. */
export interface Unlinked {
  readonly userId: UserId;
  /** The store that was seen to have its person. If no store has the name now, they have left. */
  readonly origin?: string | undefined;
  /** It is known to be a store's account, but not which store's. Then all must be certain that they lack the name. */
  readonly isFromStore?: boolean;
}

/**
 * The links for accounts that exist already, found by name. None if a store is down.
 * An account whose person has left gets a link too, so that a newcomer with that name does not get it.
 */
export async function planAdoption(
  links: LinkIndex,
  stores: readonly Store[],
  accounts: readonly Unlinked[],
): Promise<LinkChange[] | undefined> {
  const refs = accounts.map(({ userId }) => ({ key: undefined, userId }));
  const answers: { store: Store; results: readonly Whereabouts[] }[] = [];
  for (const store of accounts.length > 0 ? stores : []) {
    // A store whose filter matches nobody would make everyone a leaver.
    const answer = (await store.check()).kind === 'up' ? await store.locate?.(refs) : 'down';
    if (answer === 'down' || answer?.kind === 'down') return undefined;
    if (answer) answers.push({ store, results: answer.results });
  }

  const plan: LinkChange[] = [];
  for (const [index, { userId, origin: noted, isFromStore }] of accounts.entries()) {
    const findings = answers.map(({ store, results }) => ({ store, found: results[index] }));
    const present = findings.flatMap(({ store, found }) =>
      found?.kind === 'present' && links.accountOf(store.name, found.person) === userId
        ? newLink(store.name, found.person, userId)
        : [],
    );
    const isCertain =
      findings.length === stores.length &&
      findings.every(({ found }) => found?.kind === 'absent' && found.isCertain);
    const origin =
      findings.find(({ store }) => store.name === noted)?.store ??
      (isFromStore && isCertain ? stores[0] : undefined);
    if (present.length > 0) plan.push(...present);
    else if (origin && findings.every(({ found }) => found?.kind === 'absent')) {
      // With the key of a disabled entry, that entry can come back.
      const holder = await origin.holderOfName?.(userId);
      if (holder?.kind === 'down') return undefined;
      const isOwn = holder?.kind === 'found' && links.accountOf(origin.name, holder) === userId;
      plan.push(newLink(origin.name, isOwn ? holder : { userId }, userId, 'gone'));
    }
  }
  return plan.map((link) => ({ ...link, wasLocated: true }));
}

/** The part of a plan that nothing has overtaken since it was made. */
export function stillUnlinked(links: LinkIndex, plan: readonly LinkChange[]): LinkChange[] {
  return plan.filter(({ store, entry, userId }) => {
    const row = links.row(store, entry);
    return links.of(userId).length === 0 && !(row && holdsAccount(row));
  });
}
