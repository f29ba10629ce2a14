// Where in a server's history a listing stands. It is only good for that server: each has its own clock and counter.
import { type Filter, GreaterThanEqualsFilter } from 'ldapts';
import { has } from './conditions.ts';
import type { Connection } from './connection.ts';
import { timeOf, valuesOf } from './entries.ts';
import type { LdapEntry } from './replies.ts';

export const MODIFIED = 'modifyTimestamp';

const SECOND_MS = 1000;
/** A change that was made on another replica arrives late, with the time that it got there. */
const REPLICATION_LAG_MS = 60_000;

export interface Mark {
  readonly server: string;
  /** Active Directory counts its updates. Other servers only stamp each with the time, in whole seconds. */
  readonly by: 'count' | 'time';
  /** Whatever changes later has at least this count or time. */
  readonly from: number;
  /** The latest stamp seen. */
  readonly newest?: number | undefined;
}

/** To be read before the entries are. A mark by time is then still on our clock, which the server's may be behind. */
export async function markNow(connection: Connection, signal: AbortSignal): Promise<Mark> {
  const attributes = ['highestCommittedUSN', 'dsServiceName'];
  const from = Date.now();
  const { entries } = await connection.search(
    { baseDN: '', scope: 'base', filter: has('objectClass'), attributes },
    signal,
  );
  const [count, service] = attributes.map((attribute) => entries[0] && valuesOf(entries[0], attribute)[0]);
  const { host, port } = connection.server;
  return count && service
    ? { server: service, by: 'count', from: Number(count) + 1 }
    : { server: `${host}:${port}`, by: 'time', from };
}

/** A counter that went back belongs to a server that was restored from a backup. */
export function isSameHistory(last: Mark, now: Mark): boolean {
  return last.server === now.server && last.by === now.by && (now.by === 'time' || now.from >= last.from);
}

export function changedSince({ by, from }: Mark): Filter {
  if (by === 'count') return new GreaterThanEqualsFilter({ attribute: 'uSNChanged', value: String(from) });
  const value = new Date(from).toISOString().replace(/[-:T]|\.\d+/g, '');
  return new GreaterThanEqualsFilter({ attribute: MODIFIED, value });
}

export function newestStamp(entries: readonly LdapEntry[], soFar?: number): number | undefined {
  const stamps = entries.flatMap((entry) => timeOf(entry, MODIFIED) ?? []);
  return stamps.reduce<number | undefined>((newest, stamp) => Math.max(newest ?? stamp, stamp), soFar);
}

/** None if the server shows neither a counter nor stamps. */
export function markAfterListing(start: Mark, newest: number | undefined): Mark | undefined {
  if (start.by === 'count') return start;
  return newest === undefined
    ? undefined
    : { ...start, from: Math.min(newest + SECOND_MS, start.from - 2 * SECOND_MS), newest };
}

export function markAfterChanges(last: Mark, start: Mark, changed: readonly LdapEntry[]): Mark {
  if (start.by === 'count') return start;
  const newest = newestStamp(changed);
  if (newest === undefined) return last;
  // More may change in the second of the newest stamp. Once that stamp has been seen twice, its second is over.
  const byTheirClock = newest === last.newest ? newest + SECOND_MS : newest;
  const byOurClock = Math.max(last.from, start.from - REPLICATION_LAG_MS);
  return { ...start, from: Math.min(byTheirClock, byOurClock), newest };
}
