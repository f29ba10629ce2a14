import type { Metrics } from '../../../observability/metrics.ts';
import { RepeatFilter } from '../../../observability/repeat-filter.ts';
import type { ConfiguredStore } from '../../blocks.ts';
import type { SourceContext } from '../../kind.ts';
import { Term } from '../../../search/term.ts';
import { SEARCH_ROWS } from '../../source.ts';
import type { Listing, Person, Store } from '../../store.ts';
import { buildIndex } from '../../../search/index/build.ts';
import { type BuildOrder, buildInChild } from './build-in-child.ts';
import { IndexKeeper } from './refresher.ts';
import { searchIndex } from '../../../search/index/search.ts';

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
  const keepers = new Map<Listing, IndexKeeper>();
  const warnings = new RepeatFilter();
  const warnOnce = (text: string): void => void (warnings.isNew(text) && log.warn(text));

  function keeperOf(listing: BuildOrder['listing']): IndexKeeper | undefined {
    const list = store[listing];
    if (!list) return undefined;
    const order = { kind, key, written, domain, region, listing, withAddresses };
    const keeper =
      keepers.get(list) ??
      new IndexKeeper({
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
    keepers.set(list, keeper);
    return keeper;
  }

  const { search: searchLive } = store;
  const searchKeeper =
    searchLive && isSearchServed && block.index.enabled !== false ? keeperOf('listSearchable') : undefined;

  return {
    ...store,
    search:
      searchLive &&
      ((query, limit = SEARCH_ROWS) => {
        const index = query.threepids === withAddresses ? searchKeeper?.current : undefined;
        return index ? searchIndex(index, new Term(query.words, region), limit) : searchLive(query);
      }),

    indexed(userId, needs): Person | undefined {
      const index = searchKeeper?.current;
      return needs === 'name' || index?.parts.hasAvatars ? index?.find(userId) : undefined;
    },

    everyone:
      store.list && store.lookup && block.index.enabled !== false
        ? async () => {
            const keeper = keeperOf('list');
            await keeper?.firstBuild;
            return keeper?.current;
          }
        : undefined,

    close() {
      for (const keeper of keepers.values()) keeper.close();
      return store.close();
    },
  };
}
