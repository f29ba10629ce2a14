import type { Person } from '../../matrix/person.ts';
import { splitUserId, type UserId } from '../../matrix/user-id.ts';
import { keyOf, keyOfValue } from './keys.ts';
import { Postings } from './postings.ts';
import { Spelling } from './spelling.ts';
import { Strings } from './strings.ts';

export interface IndexParts {
  readonly records: Strings;
  readonly texts: Strings;
  readonly grams: Postings;
  readonly values: Postings;
  /** By the permanent keys of the entries. */
  readonly keys: Postings;
  readonly spelling: Spelling;
  readonly hasAvatars: boolean;
}

/** An index as it travels between processes: a few facts, and blocks of bytes of these lengths. */
export interface IndexLayout {
  readonly lengths: readonly number[];
  readonly letters: string;
  readonly hasAvatars: boolean;
}

/** An index, without the people in it who have changed or left since it was built. */
export interface Segment {
  readonly index: PeopleIndex;
  readonly hidden: ReadonlySet<number>;
}

const NOBODY: ReadonlySet<number> = new Set();

type PersonRecord = [
  userId: UserId,
  name: string,
  avatar: string,
  threepids: [string, string][],
  keywords: string[],
  key: string,
];

export function recordOf(person: Person): string {
  const { userId, key = '', displayName = '', avatarUrl = '', threepids, keywords } = person;
  const record: PersonRecord = [
    userId,
    displayName,
    avatarUrl,
    threepids.map(({ medium, address }) => [medium, address]),
    [...keywords],
    key,
  ];
  return JSON.stringify(record);
}

export function personOf(text: string, searchText?: string): Person {
  const [userId, name, avatar, addresses, keywords, key]: PersonRecord = JSON.parse(text);
  const threepids = addresses.map(([medium, address]) => ({ medium, address }));
  return {
    userId,
    key: key || undefined,
    displayName: name || undefined,
    avatarUrl: avatar || undefined,
    threepids,
    roles: [],
    keywords,
    searchText,
  };
}

/** Everyone in a store at one moment, numbered in the order of their names. It never changes. */
export class PeopleIndex {
  readonly parts: IndexParts;

  constructor(parts: IndexParts) {
    this.parts = parts;
  }

  /** `blocks` are what `toBlocks` gave, each in a buffer of its own. */
  static fromBlocks({ letters, hasAvatars }: IndexLayout, blocks: readonly ArrayBuffer[]): PeopleIndex {
    const queue = [...blocks];
    const bytes = (): Uint8Array => new Uint8Array(queue.shift() ?? new ArrayBuffer(0));
    const numbers = (): Uint32Array => new Uint32Array(bytes().buffer);
    const strings = (): Strings => new Strings(bytes(), numbers());
    const postings = (): Postings => new Postings(numbers(), numbers(), bytes());
    return new PeopleIndex({
      records: strings(),
      texts: strings(),
      grams: postings(),
      values: postings(),
      keys: postings(),
      spelling: new Spelling(bytes(), letters),
      hasAvatars,
    });
  }

  toBlocks(): { layout: IndexLayout; blocks: (Uint8Array | Uint32Array)[] } {
    const { records, texts, grams, values, keys, spelling, hasAvatars } = this.parts;
    const blocks = [
      ...[records, texts].flatMap(({ bytes, starts }) => [bytes, starts]),
      ...[grams, values, keys].flatMap(({ starts, people, common }) => [starts, people, common]),
      spelling.bits,
    ];
    return {
      layout: { lengths: blocks.map(({ byteLength }) => byteLength), letters: spelling.letters, hasAvatars },
      blocks,
    };
  }

  get size(): number {
    return this.parts.records.size;
  }

  at(number: number, searchText?: string): Person {
    return personOf(this.parts.records.at(number), searchText);
  }

  get segments(): readonly Segment[] {
    return [{ index: this, hidden: NOBODY }];
  }

  numberOfKey(key: string): number | undefined {
    const next = this.parts.keys.candidates([keyOf(key)], this.size);
    for (let number = next(); number < this.size; number = next())
      if (this.at(number).key === key) return number;
    return undefined;
  }

  find(userId: string, hidden = NOBODY): Person | undefined {
    const next = this.parts.values.candidates(
      [keyOfValue(splitUserId(userId.toLowerCase())?.localpart ?? '')],
      this.size,
    );
    for (let number = next(); number < this.size; number = next()) {
      const person = this.at(number);
      if (person.userId === userId && !hidden.has(number)) return person;
    }
    return undefined;
  }
}
