import type { Person } from '../../../matrix/person.ts';
import type { Metrics } from '../../../observability/metrics.ts';
import { RepeatFilter } from '../../../observability/repeat-filter.ts';
import { searchIndex } from '../../../search/index/search.ts';
import { Term } from '../../../search/term.ts';
import type { ConfiguredStore } from '../../blocks.ts';
import type { SourceContext } from '../../kind.ts';
import { SEARCH_ROWS } from '../../source.ts';
import type { Listing, Store } from '../../store.ts';
import { buildIndex } from './build-from-listing.ts';
import { type BuildOrder, buildInChild } from './build-in-child.ts';
import { IndexRefresher } from './refresher.ts';
import { searchLive } from './search-live.ts';

export interface IndexOptions {
  /** Whether search is served at all, and whether it matches addresses. */
  search: boolean;
  withAddresses: boolean;
}

/** The same store, with search answered from an index of everyone whenever there is a good one. */
export function withIndex(
  store: Store,
  { kind, key, block, written }: ConfiguredStore,
  { search: isSearchServed, withAddresses, inProcess }: IndexOptions & { inProcess: boolean },
  { domain, region, log }: SourceContext,
  metrics: Metrics,
): Store {
  const refreshers = new Map<Listing, IndexRefresher>();
  const warnings = new RepeatFilter();
  const warnOnce = (text: string): void => void (warnings.isNew(text) && log.warn(text));

  function refresherOf(listing: BuildOrder['listing']): IndexRefresher | undefined {
    const list = store[listing];
    if (!list) return undefined;
    const order = { kind, key, written, domain, region, listing, withAddresses, timeoutMs: block.timeout };
    const refresher =
      refreshers.get(list) ??
      new IndexRefresher({
        settings: block.index,
        key,
        log,
        build: (signal) =>
          inProcess ? buildIndex(list, withAddresses) : buildInChild(order, warnOnce, signal),
        onBuilt({ size }) {
          metrics.indexPeople.set({ store: store.name }, size);
          metrics.indexBuilt.setToCurrentTime({ store: store.name });
        },
      });
    refreshers.set(list, refresher);
    return refresher;
  }

  const { search: searchStore } = store;
  const searchRefresher =
    searchStore && isSearchServed && block.index.enabled !== false
      ? refresherOf('listSearchable')
      : undefined;

  return {
    ...store,
    search:
      searchStore &&
      (async (query, limit = SEARCH_ROWS) => {
        const index = query.threepids === withAddresses ? searchRefresher?.current : undefined;
        if (!index) return searchLive(searchStore, query);
        return { kind: 'found', ...(await searchIndex(index, new Term(query.words, region), limit)) };
      }),

    indexed(userId, needs): Person | undefined {
      const index = searchRefresher?.current;
      return needs === 'name' || index?.parts.hasAvatars ? index?.find(userId) : undefined;
    },

    everyone:
      store.list && store.lookup && block.index.enabled !== false
        ? async () => {
            const refresher = refresherOf('list');
            await refresher?.firstBuild;
            return refresher?.current;
          }
        : undefined,

    close() {
      for (const refresher of refreshers.values()) refresher.close();
      return store.close();
    },
  };
}
