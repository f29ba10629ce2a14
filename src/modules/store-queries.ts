import { distinctThreepids, normaliseThreepid } from '../matrix/threepid.ts';
import { isUserId, localUserId } from '../matrix/user-id.ts';
import type { StoreChain } from '../stores/chain.ts';
import type { Stores } from './api/index.ts';

/** The stores as modules see them. An outage is an error, so that it cannot be mistaken for "no". */
export function createStoreQueries(
  chain: () => StoreChain,
  domain: string,
  region: string | undefined,
): Stores {
  return {
    async profile(written) {
      if (!isUserId(written)) return undefined;
      // An old account may have upper case.
      const userId = localUserId(written, domain) ?? written;
      const answers = await Promise.all(
        chain().stores.map(async ({ name, profile }) => ({ name, answer: await profile?.(userId) })),
      );
      const found = answers.flatMap(({ name, answer }) =>
        answer?.kind === 'found' ? { name, ...answer.person } : [],
      );
      const unavailable = answers.flatMap(({ name, answer }) =>
        answer?.kind === 'down' || answer?.kind === 'ambiguous' ? name : [],
      );
      if (found.length === 0) return no(unavailable.length > 0);

      const threepids = found.flatMap((person) => person.threepids);
      return {
        userId,
        displayName: found.find(({ displayName }) => displayName)?.displayName,
        threepids: distinctThreepids(threepids).map((threepid) => ({ ...threepid })),
        roles: [...new Set(found.flatMap(({ roles }) => roles))],
        stores: found.map(({ name }) => name),
        unavailable,
      };
    },

    async lookup(raw) {
      const threepid = normaliseThreepid(raw, region);
      if (!threepid) return undefined;
      const { result, outage } = await chain().lookup(threepid);
      return result.kind === 'found' ? result.userId : no(outage !== undefined);
    },

    async authenticate(typed, password) {
      const userId = localUserId(typed, domain);
      // An untyped module may pass on whatever a client sent.
      if (!userId || typeof password !== 'string') return undefined;
      const { result, outage } = await chain().authenticate(userId, password);
      return result.kind === 'accepted' ? result.person.userId : no(outage !== undefined);
    },
  };
}

function no(outage: boolean): undefined {
  if (outage) throw new Error('a store could not answer');
  return undefined;
}
