import type { Person } from '../../matrix/person.ts';
import type { UserId } from '../../matrix/user-id.ts';
import { byName } from '../name-order.ts';
import { rowIdOf } from '../row-id.ts';
import { nameIn, searchTextOf } from '../search-text.ts';
import { eachGram, eachValue, keyOf } from './keys.ts';
import { PeopleIndex, personOf, recordOf } from './people-index.ts';
import { Postings } from './postings.ts';
import { Spelling } from './spelling.ts';
import { Strings } from './strings.ts';

interface Row {
  userId: UserId;
  key: string | undefined;
  displayName: string | undefined;
  record: string;
  text: string;
}

/** Collects people a page at a time, and then indexes them. */
export class IndexBuilder {
  readonly #rows = new Map<string, Row>();
  readonly #withAddresses: boolean;
  #hasAvatars = false;

  constructor(withAddresses: boolean) {
    this.#withAddresses = withAddresses;
  }

  add(page: readonly Person[]): void {
    for (const listed of page) {
      const rowId = rowIdOf(listed.userId, listed.key, this.#rows.get(listed.userId)?.key);
      const earlier = this.#rows.get(rowId);
      const person = earlier ? joined(personOf(earlier.record), listed) : listed;
      const { userId, key, displayName } = person;
      this.#rows.set(rowId, {
        userId,
        key,
        displayName,
        record: recordOf(person),
        text: searchTextOf(person, this.#withAddresses),
      });
      this.#hasAvatars ||= person.avatarUrl !== undefined;
    }
  }

  build(): PeopleIndex {
    const sorted = [...this.#rows.values()].sort(byName);
    const texts = sorted.map(({ text }) => text);
    return new PeopleIndex({
      records: Strings.of(sorted.map(({ record }) => record)),
      texts: Strings.of(texts),
      grams: Postings.build(texts, powerOfTwo(texts.length * 16, 19), eachGram),
      values: Postings.build(texts, powerOfTwo(texts.length * 2, 22), eachValue),
      keys: Postings.build(
        sorted.map(({ key = '' }) => key),
        powerOfTwo(texts.length, 22),
        (key, visit) => key && visit(keyOf(key)),
      ),
      spelling: Spelling.build(texts.map(nameIn), powerOfTwo(texts.length * 8, 24)),
      hasAvatars: this.#hasAvatars,
    });
  }
}

// A listing may have a row for each of someone's addresses, and not all on one page.
function joined(first: Person, second: Person): Person {
  const isOtherName = first.displayName && second.displayName && second.displayName !== first.displayName;
  return {
    ...first,
    key: first.key ?? second.key,
    displayName: first.displayName ?? second.displayName,
    avatarUrl: first.avatarUrl ?? second.avatarUrl,
    threepids: [...first.threepids, ...second.threepids],
    keywords: [
      ...new Set([...first.keywords, ...second.keywords, ...(isOtherName ? [second.displayName] : [])]),
    ],
  };
}

function powerOfTwo(atLeast: number, maxExponent: number): number {
  return 2 ** Math.min(Math.ceil(Math.log2(Math.max(atLeast, 1024))), maxExponent);
}
