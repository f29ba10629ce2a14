import { hash } from 'node:crypto';
import type { Person } from '../../../matrix/person.ts';
import type { Metrics } from '../../../observability/metrics.ts';
import { searchIndex } from '../../../search/index/search.ts';
import { Term } from '../../../search/term.ts';
import type { ConfiguredStore } from '../../blocks.ts';
import type { SourceContext } from '../../kind.ts';
import type { Source } from '../../source.ts';
import { SEARCH_ROWS } from '../../source.ts';
import type { Listing, ListingName, Store } from '../../store.ts';
import { buildIndex } from './build-from-listing.ts';
import type { HeldIndex } from './held-index.ts';
import { everyoneIn, locateInIndex } from './index-readers.ts';
import { searchLive } from './search-live.ts';
import { ownIndex, SharedIndexes } from './shared-indexes.ts';

/** For fewer links than this, asking the store costs little, and shows a deleted entry sooner. */
const LOCATE_IN_INDEX_FROM = 1000;

export interface IndexOptions {
  /** Whether search is served at all, and whether it matches addresses. */
  search: boolean;
  withAddresses: boolean;
  /** The indexes that outlive this config. */
  shared?: SharedIndexes;
  /** mxgate's version. */
  release?: string;
  /** What the paths of index files begin with. Without it, none is kept. */
  filePrefix?: string | undefined;
}

/** The same store, with search answered from an index of everyone whenever there is a good one. */
export function withIndex(
  store: Store,
  { kind, name, key, block, written }: ConfiguredStore,
  { listsInProcess, listsRoster }: Source,
  {
    search: isSearchServed,
    withAddresses,
    shared = new SharedIndexes(),
    release = '',
    filePrefix,
  }: IndexOptions,
  { domain, region, log }: SourceContext,
  metrics: Metrics,
): Store {
  const inUse = new Map<Listing, HeldIndex>();
  const cleanUps: (() => void)[] = [];

  function indexOf(listing: ListingName): HeldIndex | undefined {
    const list = store[listing];
    if (!list) return undefined;
    const known = inUse.get(list);
    if (known) return known;

    const file = filePrefix && filePrefix + hash('sha256', `${name} ${listing}`).slice(0, 12);
    const order = {
      kind,
      name,
      key,
      written,
      domain,
      region,
      listing,
      withAddresses,
      release,
      file,
      timeoutMs: block.timeout,
      settings: block.index,
    };
    const lease = listsInProcess
      ? ownIndex(order, log, () => buildIndex(list, withAddresses))
      : shared.acquire(order, log);
    const stopCounting = lease.held.listen((event) => {
      if (event.kind === 'listed') metrics.indexBuilt.set({ store: name }, event.listedAt / 1000);
      if (event.kind !== 'failed') metrics.indexPeople.set({ store: name }, lease.held.current?.size ?? 0);
    });
    cleanUps.push(stopCounting, lease.release);
    inUse.set(list, lease.held);
    return lease.held;
  }

  const { search: searchStore, locate: locateLive } = store;
  const forSearch =
    searchStore && isSearchServed && block.index.enabled !== false ? indexOf('listSearchable') : undefined;

  return {
    ...store,
    search:
      searchStore &&
      (async (query, limit = SEARCH_ROWS) => {
        const index = query.threepids === withAddresses ? forSearch?.current : undefined;
        if (!index) return searchLive(searchStore, query);
        return { kind: 'found', ...(await searchIndex(index, new Term(query.words, region), limit)) };
      }),

    indexed(userId, needs): Person | undefined {
      const index = forSearch?.current;
      return needs === 'name' || index?.segments.some(({ index }) => index.parts.hasAvatars)
        ? index?.find(userId)
        : undefined;
    },

    locate:
      locateLive &&
      ((refs) => {
        const index =
          listsRoster && refs.length >= LOCATE_IN_INDEX_FROM && forSearch?.isFollowed
            ? forSearch.current
            : undefined;
        return index ? locateInIndex(index, refs, locateLive) : locateLive(refs);
      }),

    everyone:
      store.list && store.lookup && block.index.enabled !== false
        ? async () => {
            const held = indexOf('list');
            await held?.ready;
            const index = held?.current;
            return index && everyoneIn(index);
          }
        : undefined,

    close() {
      for (const cleanUp of cleanUps.splice(0)) cleanUp();
      return store.close();
    },
  };
}
