import type { Person } from '../../matrix/person.ts';
import { IndexBuilder } from './build.ts';
import type { Segment } from './people-index.ts';
import { type PeopleIndex, recordOf } from './people-index.ts';

/** What has happened to entries, by their permanent keys. */
export interface Changes {
  /** New or changed people, each with a key. */
  readonly people: readonly Person[];
  readonly removed: readonly string[];
}

/**
 * A large index that never changes, and beside it a small one of the people who have changed since.
 * It answers as an index that was built afresh would.
 */
export class LiveIndex {
  readonly base: PeopleIndex;
  readonly #withAddresses: boolean;
  /** Undefined for someone who was removed. */
  readonly #changed = new Map<string, Person | undefined>();
  // Replaced and never changed, since a search may be reading them.
  #segments: readonly Segment[];

  constructor(base: PeopleIndex, withAddresses: boolean) {
    this.base = base;
    this.#withAddresses = withAddresses;
    this.#segments = base.segments;
  }

  get segments(): readonly Segment[] {
    return this.#segments;
  }

  get size(): number {
    return this.#segments.reduce((sum, { index, hidden }) => sum + index.size - hidden.size, 0);
  }

  /** All that was applied since the base was built. */
  get changes(): Changes {
    const all = [...this.#changed];
    return {
      people: all.flatMap(([, person]) => person ?? []),
      removed: all.flatMap(([key, person]) => (person ? [] : key)),
    };
  }

  get changeCount(): number {
    return this.#changed.size;
  }

  /** Gives the part that made a difference. Most changes in a directory, such as a login's, make none here. */
  apply(changes: Changes): Changes {
    const removed = changes.removed.filter((key) => this.withKey(key));
    const people = changes.people.filter((person) => {
      const known = person.key && this.withKey(person.key);
      return person.key && (!known || recordOf(known) !== recordOf(person));
    });
    if (removed.length + people.length === 0) return { people, removed };

    const hidden = new Set(this.#segments[0]?.hidden);
    const updates = [
      ...removed.map((key) => ({ key, person: undefined })),
      ...people.map((person) => ({ key: person.key ?? '', person })),
    ];
    for (const { key, person } of updates) {
      this.#changed.set(key, person);
      const number = this.base.numberOfKey(key);
      if (number !== undefined) hidden.add(number);
    }
    const builder = new IndexBuilder(this.#withAddresses);
    builder.add(this.changes.people);
    this.#segments = [{ index: this.base, hidden }, ...builder.build().segments];
    return { people, removed };
  }

  withKey(key: string): Person | undefined {
    if (this.#changed.has(key)) return this.#changed.get(key);
    const number = this.base.numberOfKey(key);
    return number === undefined ? undefined : this.base.at(number);
  }

  find(userId: string): Person | undefined {
    for (const { index, hidden } of this.#segments) {
      const person = index.find(userId, hidden);
      if (person) return person;
    }
    return undefined;
  }
}
