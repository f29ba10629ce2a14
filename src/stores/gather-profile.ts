import { distinctThreepids, type Threepid } from '../matrix/threepid.ts';
import type { UserId } from '../matrix/user-id.ts';
import type { Store } from './store.ts';

/** What all the stores hold of one person. It is empty for someone whom none of them knows. */
export interface StoredProfile {
  readonly displayName: string | undefined;
  readonly avatarUrl: string | undefined;
  readonly threepids: readonly Threepid[];
  readonly roles: readonly string[];
  /** Whether a store could not say, so that something may be missing. */
  readonly outage: boolean;
}

/** The first store with a name or an avatar gives it. Addresses and roles add up. */
export async function gatherProfile(stores: readonly Store[], userId: UserId): Promise<StoredProfile> {
  const answers = await Promise.all(stores.map(({ profile }) => profile?.(userId)));
  const people = answers.flatMap((answer) => (answer?.kind === 'found' ? answer.person : []));
  const threepids = people.flatMap((person) => person.threepids);
  return {
    displayName: people.find((person) => person.displayName)?.displayName,
    avatarUrl: people.find((person) => person.avatarUrl)?.avatarUrl,
    threepids: distinctThreepids(threepids),
    roles: [...new Set(people.flatMap((person) => person.roles))],
    outage: answers.some((answer) => answer?.kind === 'down'),
  };
}

/** Whether the homeserver's own database, if it is a store, says that the account was closed. */
export async function isDeactivated(stores: readonly Store[], userId: UserId): Promise<boolean> {
  const verdicts = await Promise.all(stores.map(({ deactivated }) => deactivated?.([userId])));
  return verdicts.some((verdict) => verdict?.kind === 'found' && verdict.userIds.includes(userId));
}
