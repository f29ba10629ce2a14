import type { UserId } from '../../matrix/user-id.ts';
import { byName } from '../name-order.ts';
import { nameIn, searchTextOf } from '../search-text.ts';
import type { Down, Listing, Person } from '../../stores/store.ts';
import { eachGram, eachValue } from './keys.ts';
import { PeopleIndex, personOf, recordOf } from './people-index.ts';
import { Postings } from './postings.ts';
import { Spelling } from './spelling.ts';
import { Strings } from './strings.ts';

export type Built = { kind: 'built'; index: PeopleIndex } | Down;

interface Row {
  userId: UserId;
  displayName: string | undefined;
  record: string;
  text: string;
}

/** Lists everyone and indexes them. A listing that is not whole gives no index at all. */
export async function buildIndex(list: Listing, withAddresses: boolean): Promise<Built> {
  const rows = new Map<UserId, Row>();
  let hasAvatars = false;

  const outcome = await list((page) => {
    for (const listed of page) {
      const earlier = rows.get(listed.userId);
      const person = earlier ? joined(personOf(earlier.record), listed) : listed;
      const { userId, displayName } = person;
      rows.set(userId, {
        userId,
        displayName,
        record: recordOf(person),
        text: searchTextOf(person, withAddresses),
      });
      hasAvatars ||= person.avatarUrl !== undefined;
    }
  });
  if (outcome.kind === 'down') return outcome;

  const sorted = [...rows.values()].sort(byName);
  const texts = sorted.map(({ text }) => text);
  const index = new PeopleIndex({
    records: Strings.of(sorted.map(({ record }) => record)),
    texts: Strings.of(texts),
    grams: Postings.build(texts, powerOfTwo(texts.length * 16, 19), eachGram),
    values: Postings.build(texts, powerOfTwo(texts.length * 2, 22), eachValue),
    spelling: Spelling.build(texts.map(nameIn), powerOfTwo(texts.length * 8, 24)),
    hasAvatars,
  });
  return { kind: 'built', index };
}

// A listing may have a row for each of someone's addresses, and not all on one page.
function joined(first: Person, second: Person): Person {
  return {
    ...first,
    displayName: first.displayName ?? second.displayName,
    avatarUrl: first.avatarUrl ?? second.avatarUrl,
    threepids: [...first.threepids, ...second.threepids],
    keywords: [...first.keywords, ...second.keywords],
  };
}

function powerOfTwo(atLeast: number, maxExponent: number): number {
  return 2 ** Math.min(Math.ceil(Math.log2(Math.max(atLeast, 1024))), maxExponent);
}
