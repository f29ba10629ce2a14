import { LRUCache } from 'lru-cache';
import type { Metrics } from '../../observability/metrics.ts';
import type { SearchQuery } from '../../search/query.ts';
import type { StoreSettings } from '../settings.ts';
import type { Lookup, Profile, Search, Store } from '../store.ts';

// Someone who was just added to the store tries again at once.
const MISS_TTL_MS = 5000;
// `cache.size` counts people. An entry that is larger than this takes the place of several.
const BYTES_PER_PERSON = 2048;

/** The same store, with lookups, searches and profiles remembered. Passwords and failures never are. */
export function withCache(store: Store, { ttl, size }: StoreSettings['cache'], metrics: Metrics): Store {
  function remember<Question, Answer extends Lookup | Search | Profile>(
    ask: (question: Question, freshness?: 'live', typed?: string) => Promise<Answer>,
  ): (question: Question, freshness?: unknown, typed?: string) => Promise<Answer> {
    const answers = new LRUCache<string, Answer>({ maxSize: size, sizeCalculation: placesFor });
    const flights = new Map<string, Promise<Answer>>();

    async function fly(key: string, flight: Promise<Answer>): Promise<Answer> {
      flights.set(key, flight);
      const answer = await flight;
      // A live call has started since, and an older answer must not replace its own.
      if (flights.get(key) !== flight) return answer;

      flights.delete(key);
      if (ttl > 0 && answer.kind !== 'down') {
        answers.set(key, answer, { ttl: answer.kind === 'found' ? ttl : Math.min(ttl, MISS_TTL_MS) });
      }
      return answer;
    }

    return async (question, freshness, typed) => {
      const key = JSON.stringify(question);
      const known = freshness === 'live' ? undefined : (answers.get(key) ?? flights.get(key));
      metrics.cacheReads.inc({ store: store.name, result: known ? 'hit' : 'miss' });
      return known ?? fly(key, ask(question, undefined, typed));
    };
  }

  const { lookup, search, profile } = store;
  return {
    ...store,
    lookup: lookup && remember(lookup),
    search: search && remember((query: SearchQuery) => search(query)),
    profile: profile && remember(profile),
  };
}

function placesFor(answer: Lookup | Search | Profile, key: string): number {
  const bytes = 2 * (key.length + JSON.stringify(answer).length);
  return Math.max(Math.ceil(bytes / BYTES_PER_PERSON), 'people' in answer ? answer.people.length : 1);
}
