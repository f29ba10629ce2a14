import { setImmediate as yieldToRequests } from 'node:timers/promises';
import { batchesOf } from '../../../matrix/batches.ts';
import type { Person } from '../../../matrix/person.ts';
import type { LiveIndex } from '../../../search/index/live-index.ts';
import type { PeopleIndex } from '../../../search/index/people-index.ts';
import type { EntryRef, Everyone, Store, Whereabouts } from '../../store.ts';

const REFS_PER_TURN = 500;

type Locate = NonNullable<Store['locate']>;

const listings = new WeakMap<PeopleIndex, Everyone>();

/** One object for each segment, which stays the same while that segment does. So what is built from it can be kept. */
export function everyoneIn(live: LiveIndex): Everyone[] {
  return live.segments.map(({ index }) => {
    const listing = listings.get(index) ?? {
      size: index.size,
      at(number: number): Person {
        const person = index.at(number);
        const isOutdated = index === live.base && live.segments[0]?.hidden.has(number);
        return isOutdated ? { ...person, threepids: [] } : person;
      },
    };
    listings.set(index, listing);
    return listing;
  });
}

/** The index vouches only for those whom it has under the same name. Of everyone else, the store is asked. */
export async function locateInIndex(
  index: LiveIndex,
  refs: readonly EntryRef[],
  locateLive: Locate,
): ReturnType<Locate> {
  const known = new Map<EntryRef, Whereabouts>();
  for (const batch of batchesOf(refs, REFS_PER_TURN)) {
    for (const ref of batch) {
      const person = ref.key === undefined || ref.isDoubted ? undefined : index.withKey(ref.key);
      if (person?.userId === ref.userId) known.set(ref, { kind: 'present', person, knowsAddresses: true });
    }
    await yieldToRequests();
  }

  const rest = refs.filter((ref) => !known.has(ref));
  const answer = await locateLive(rest);
  if (answer.kind === 'down') return answer;
  for (const [at, ref] of rest.entries()) known.set(ref, answer.results[at] ?? { kind: 'unknown' });
  return { kind: 'found', results: refs.map((ref) => known.get(ref) ?? { kind: 'unknown' }) };
}
