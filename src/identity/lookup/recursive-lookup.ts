import type { Asker, RemoteLookup } from '../remote/remote-lookup.ts';
import { type Ask, askInOrder, lookupOf } from './ask-in-order.ts';

/** Asks here first, and then elsewhere as far as this asker may. */
export type RecursiveLookup = (asker: Asker) => Ask;

export function recursiveLookup(local: Ask, remote: RemoteLookup): RecursiveLookup {
  return (asker) => {
    const elsewhere: Ask = async (threepids) => {
      const hits = await remote.lookupMany(threepids, asker);
      const holders = new Map(hits.map(({ threepid, userId }) => [threepid, userId]));
      return threepids.map((threepid) => lookupOf(holders.get(threepid)));
    };
    return (threepids) => askInOrder([local, elsewhere], threepids);
  };
}
