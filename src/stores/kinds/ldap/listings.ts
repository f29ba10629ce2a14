import type { Mark } from './change-marks.ts';
import {
  changedSince,
  isSameHistory,
  MODIFIED,
  markAfterChanges,
  markAfterListing,
  markNow,
  newestStamp,
} from './change-marks.ts';
import type { Connection } from './connection.ts';
import { connectionFault } from './faults.ts';
import { alsoReading, type LdapQueries } from './queries.ts';
import type { Replicas } from './replicas.ts';
import type { LdapEntry } from './replies.ts';
import type { Subtrees } from './subtrees.ts';

/** Beyond so many changed entries, a listing is the better way. */
const MAX_CHANGED = 1000;

type Feature = 'identity' | 'directory';

export interface ChangedEntries {
  /** Every changed entry with an ID, whatever the filters say. */
  readonly all: readonly LdapEntry[];
  /** Those that pass the filters. */
  readonly matching: readonly LdapEntry[];
  readonly cursor: string;
}

/** Everyone in pages, and then what has changed since. Each call has its own connection, and so talks to one server. */
export class Listings {
  readonly #replicas: Replicas;
  readonly #subtrees: Subtrees;
  readonly #queries: LdapQueries;

  constructor(replicas: Replicas, subtrees: Subtrees, queries: LdapQueries) {
    this.#replicas = replicas;
    this.#subtrees = subtrees;
    this.#queries = queries;
  }

  async *pages(
    feature: Feature,
    signal: AbortSignal,
    noteCursor?: (cursor: string) => void,
  ): AsyncIterable<readonly LdapEntry[]> {
    const connection = await this.#replicas.connectAsService(signal);
    try {
      const start = await this.#markNow(connection, signal);
      const query = alsoReading(start.by === 'time' ? [MODIFIED] : [], this.#queries.everyone(feature));
      let newest: number | undefined;
      for await (const page of this.#subtrees.pagesOn(connection, query, signal)) {
        newest = newestStamp(page, newest);
        yield page;
      }
      const mark = markAfterListing(start, newest);
      if (mark) noteCursor?.(JSON.stringify(mark));
    } finally {
      connection.close();
    }
  }

  async changes(feature: Feature, cursor: string, signal: AbortSignal): Promise<ChangedEntries | 'relist'> {
    const last: Mark = JSON.parse(cursor);
    const connection = await this.#replicas.connectAsService(signal);
    try {
      const start = await this.#markNow(connection, signal);
      if (!isSameHistory(last, start)) return 'relist';

      const isChanged = changedSince(last);
      const all: LdapEntry[] = [];
      const anyChanged = alsoReading([MODIFIED], this.#queries.unfiltered(isChanged));
      for await (const page of this.#subtrees.pagesOn(connection, anyChanged, signal)) {
        if (all.push(...page) > MAX_CHANGED) return 'relist';
      }
      const matching =
        all.length > 0
          ? await this.#subtrees.findOn(connection, this.#queries.everyone(feature, isChanged), signal)
          : [];
      return { all, matching, cursor: JSON.stringify(markAfterChanges(last, start, all)) };
    } finally {
      connection.close();
    }
  }

  #markNow(connection: Connection, signal: AbortSignal): Promise<Mark> {
    return markNow(connection, signal).catch((error) =>
      Promise.reject(connectionFault(error, connection.server)),
    );
  }
}
