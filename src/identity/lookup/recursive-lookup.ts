import type { Asker, RemoteLookup } from '../remote/remote-lookup.ts';
import { type Ask, askInOrder, lookupOf } from './ask-in-order.ts';

/** Asks here first, and then elsewhere as far as this asker may. */
export type RecursiveLookup = (asker: Asker) => Ask;

export function recursiveLookup(local: Ask, remote: RemoteLookup): RecursiveLookup {
  return (asker) => {
    const elsewhere: Ask = async (threepids, signal) => {
      const hits = await remote.lookupMany(threepids, asker, signal);
      const holders = new Map(hits.map(({ threepid, userId }) => [threepid, userId]));
      return threepids.map((threepid) => lookupOf(holders.get(threepid)));
    };
    return (threepids, signal) => askInOrder([local, elsewhere], threepids, signal);
  };
}
