// More lists rule out few more people, and each costs a search per candidate.
const MAX_LISTS = 4;

type Visit = (key: number, keepIfCommon?: boolean) => void;

/** For each key, the numbers of the people who have it, ascending. */
export class Postings {
  /** Where each bucket's list starts in `people`. */
  readonly starts: Uint32Array;
  readonly people: Uint32Array;
  /** Buckets that hold so many people that their list would cost much and tell little. */
  readonly common: Uint8Array;

  constructor(starts: Uint32Array, people: Uint32Array, common: Uint8Array) {
    this.starts = starts;
    this.people = people;
    this.common = common;
  }

  /** `buckets` is a power of two. A list goes if it holds over an eighth of all, or with `keepIfCommon` half. */
  static build(
    texts: readonly string[],
    buckets: number,
    eachKey: (text: string, visit: Visit) => void,
  ): Postings {
    function eachPosting(visit: (bucket: number, person: number, keepIfCommon: boolean) => void): void {
      const last = new Int32Array(buckets).fill(-1);
      let person = 0;
      const visitOnce: Visit = (key, keepIfCommon = false) => {
        const bucket = key & (buckets - 1);
        if (last[bucket] === person) return;
        last[bucket] = person;
        visit(bucket, person, keepIfCommon);
      };
      for (; person < texts.length; person++) eachKey(texts[person] ?? '', visitOnce);
    }

    const counts = new Uint32Array(buckets);
    const precious = new Uint8Array(buckets);
    eachPosting((bucket, _, keepIfCommon) => {
      counts[bucket] = (counts[bucket] ?? 0) + 1;
      if (keepIfCommon) precious[bucket] = 1;
    });

    const common = precious.map((isPrecious, bucket) =>
      Number((counts[bucket] ?? 0) > texts.length / (isPrecious ? 2 : 8)),
    );
    const starts = new Uint32Array(buckets + 1);
    for (let bucket = 0; bucket < buckets; bucket++) {
      starts[bucket + 1] = (starts[bucket] ?? 0) + (common[bucket] ? 0 : (counts[bucket] ?? 0));
    }

    const people = new Uint32Array(starts[buckets] ?? 0);
    const next = starts.slice();
    eachPosting((bucket, person) => {
      if (common[bucket]) return;
      const place = next[bucket] ?? 0;
      people[place] = person;
      next[bucket] = place + 1;
    });
    return new Postings(starts, people, common);
  }

  /** Gives the next person, ascending, who may have all these keys, and `size` once there are no more. */
  candidates(keys: readonly number[], size: number): () => number {
    const { people } = this;
    const lists = this.#shortestLists(keys);
    let wanted = 0;

    return () => {
      // Each list in turn skips ahead to the person that the others have reached, until all agree.
      for (let agreed = 0, turn = 0; agreed < lists.length; turn = (turn + 1) % lists.length) {
        const list = lists[turn];
        if (!list) break;
        list.at = seek(people, list.at, list.end, wanted);
        if (list.at === list.end) return size;
        const person = people[list.at] ?? size;
        agreed = person === wanted ? agreed + 1 : 1;
        wanted = person;
      }
      return Math.min(wanted++, size);
    };
  }

  #shortestLists(keys: readonly number[]): { at: number; end: number }[] {
    const lists: { at: number; end: number }[] = [];
    for (const key of keys) {
      const bucket = key & (this.common.length - 1);
      if (this.common[bucket]) continue;
      const list = { at: this.starts[bucket] ?? 0, end: this.starts[bucket + 1] ?? 0 };
      if (list.at === list.end) return [list];
      if (lists.some(({ at }) => at === list.at)) continue;
      const longer = lists.findIndex(({ at, end }) => end - at > list.end - list.at);
      lists.splice(longer < 0 ? lists.length : longer, 0, list);
      if (lists.length > MAX_LISTS) lists.pop();
    }
    return lists;
  }
}

/** The first place in `from..end` that holds `wanted` or more. It is mostly near, so the steps start small. */
function seek(sorted: Uint32Array, from: number, end: number, wanted: number): number {
  let low = from;
  let high = from;
  for (let step = 1; high < end && (sorted[high] ?? 0) < wanted; step *= 2) {
    low = high + 1;
    high = Math.min(high + step, end);
  }
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((sorted[middle] ?? 0) < wanted) low = middle + 1;
    else high = middle;
  }
  return low;
}
