import type { Filter } from 'ldapts';
import type { Logger } from '../../../observability/logger.ts';
import { RepeatFilter } from '../../../observability/repeat-filter.ts';
import { StoreFault } from '../../fault.ts';
import { has } from './conditions.ts';
import type { Connection, Search } from './connection.ts';
import { valuesOf } from './entries.ts';
import {
  CUT_OFF,
  connectionFault,
  expectSuccess,
  isServerTrouble,
  type Place,
  RESULT,
  searchFault,
} from './faults.ts';
import { Pool } from './pool.ts';
import type { Replicas } from './replicas.ts';
import type { LdapEntry, Reply } from './replies.ts';
import type { LdapSettings } from './settings.ts';
import { WholeEntries } from './whole-entries.ts';

const PAGE_SIZE = 500;

export type Purpose = 'login' | 'search';

export interface LdapQuery {
  filter: Filter;
  /** The config key to blame if the server rejects the filter. */
  filterKey: string;
  attributes: string[];
  /** Where to search, if not in the subtrees of people. */
  place?: Place;
}

/** Searches over all base DNs. Referrals are logged and not followed. */
export class Subtrees {
  readonly #people: Place;
  readonly #whole = new WholeEntries();
  readonly #replicas: Replicas;
  // Two pools, so that slow substring searches cannot hold up logins.
  readonly #exact: Pool;
  readonly #browsing: Pool;
  readonly #log: Logger;
  readonly #referrals = new RepeatFilter();

  constructor({ connection, timeout }: LdapSettings, replicas: Replicas, log: Logger) {
    const bases = [...connection.baseDNs, connection.baseDn].filter(Boolean);
    this.#people = { bases, scope: 'sub', key: 'connection.baseDNs' };
    this.#replicas = replicas;
    this.#exact = new Pool(replicas, connection.poolSize, Math.ceil(timeout / 2));
    this.#browsing = new Pool(replicas, connection.poolSize);
    this.#log = log;
  }

  /** Every match. If the server cuts the answer off, this fails. */
  async findAll(query: LdapQuery, signal: AbortSignal, purpose: Purpose = 'login'): Promise<LdapEntry[]> {
    const replies = await this.#eachBase(purpose, query, 0, signal);
    return distinct(replies.flatMap(({ entries }) => entries));
  }

  /** As `findAll`, with the rights of whoever is bound on this connection. */
  async findOn(connection: Connection, query: LdapQuery, signal: AbortSignal): Promise<LdapEntry[]> {
    const entries: LdapEntry[] = [];
    for await (const page of this.pagesOn(connection, query, signal)) entries.push(...page);
    return entries;
  }

  /** At most `limit` matches from each subtree, or as many as the server allows. */
  async findSome(
    query: LdapQuery,
    limit: number,
    signal: AbortSignal,
    purpose: Purpose = 'search',
  ): Promise<{ entries: LdapEntry[]; limited: boolean }> {
    // Some servers report the limit as exceeded when it was only reached, and some ignore it.
    const replies = await this.#eachBase(purpose, query, limit + 1, signal);
    return {
      entries: distinct(replies.flatMap(({ entries }) => entries.slice(0, limit))),
      limited: replies.some(({ code, entries }) => CUT_OFF.includes(code) || entries.length > limit),
    };
  }

  /**
   * Every match for these values. Whoever is missing from the answer counts as gone, so each subtree must
   * answer in full. A server with a low size limit is asked in parts.
   */
  async findEach<Value>(
    values: readonly Value[],
    queryFor: (values: readonly Value[]) => LdapQuery,
    signal: AbortSignal,
    purpose: Purpose,
  ): Promise<LdapEntry[]> {
    // Without a limit of its own, a search that is cut off fails.
    const sizeLimit = values.length > 1 ? PAGE_SIZE : 0;
    const replies = await this.#eachBase(purpose, queryFor(values), sizeLimit, signal);
    const elsewhere = this.#people.bases.find((_, index) => replies[index]?.code === RESULT.referral);
    if (elsewhere)
      throw new StoreFault(
        'connection.baseDNs',
        `the server does not hold "${elsewhere}", and refers elsewhere`,
      );
    if (replies.every(({ code }) => code === RESULT.success))
      return distinct(replies.flatMap(({ entries }) => entries));

    const half = Math.ceil(values.length / 2);
    return distinct([
      ...(await this.findEach(values.slice(0, half), queryFor, signal, purpose)),
      ...(await this.findEach(values.slice(half), queryFor, signal, purpose)),
    ]);
  }

  /** Every match in pages, on a connection of its own, since the server ties its cursor to one. */
  async *pages(query: LdapQuery, signal: AbortSignal): AsyncIterable<readonly LdapEntry[]> {
    const connection = await this.#replicas.connectAsService(signal);
    try {
      yield* this.pagesOn(connection, query, signal);
    } finally {
      connection.close();
    }
  }

  /** A search outside the base DNs. What the service account may not see there is simply missing. */
  readElsewhere(search: Search, signal: AbortSignal): Promise<readonly LdapEntry[]> {
    return this.#exact.run(signal, async (connection) => (await connection.search(search, signal)).entries);
  }

  /** What the server says of itself. */
  async readRoot(attribute: string, signal: AbortSignal): Promise<string[]> {
    const root = await this.readElsewhere(
      { baseDN: '', scope: 'base', filter: has('objectClass'), attributes: [attribute] },
      signal,
    );
    return root.flatMap((entry) => valuesOf(entry, attribute));
  }

  close(): void {
    this.#exact.close();
    this.#browsing.close();
  }

  async *pagesOn(
    connection: Connection,
    query: LdapQuery,
    signal: AbortSignal,
  ): AsyncIterable<readonly LdapEntry[]> {
    const { filter, attributes, filterKey, place = this.#people } = query;
    const { bases, scope } = place;
    const seen = new Set<string>();
    const codes: number[] = [];
    for (const baseDN of bases) {
      let cookie: Buffer | undefined;
      // Only a missing cookie ends it: Active Directory may send an empty page on the way.
      do {
        const page = scope === 'sub' ? { size: PAGE_SIZE, cookie } : undefined;
        const reply = await this.#search(
          connection,
          { baseDN, scope, filter, attributes, page },
          signal,
        ).catch((error) => {
          throw isServerTrouble(error)
            ? connectionFault(error, connection.server)
            : searchFault(error, baseDN, place, filterKey);
        });
        codes.push(reply.code);
        cookie = reply.cookie;
        yield bases.length > 1 ? distinct(reply.entries, seen) : reply.entries;
      } while (cookie);
    }
    expectOwnSubtree(codes, place);
  }

  async #eachBase(
    purpose: Purpose,
    query: LdapQuery,
    sizeLimit: number,
    signal: AbortSignal,
  ): Promise<Reply[]> {
    const { filter, attributes, filterKey, place = this.#people } = query;
    const pool = purpose === 'login' ? this.#exact : this.#browsing;
    const replies = await Promise.all(
      place.bases.map((baseDN) =>
        pool
          .run(signal, (connection) =>
            this.#search(connection, { baseDN, scope: place.scope, filter, attributes, sizeLimit }, signal),
          )
          .catch((error) => Promise.reject(searchFault(error, baseDN, place, filterKey))),
      ),
    );
    expectOwnSubtree(
      replies.map(({ code }) => code),
      place,
    );
    return replies;
  }

  async #search(connection: Connection, search: Search, signal: AbortSignal): Promise<Reply> {
    const reply = await connection.search(search, signal);
    const isElsewhere = reply.code === RESULT.referral && !search.page?.cookie;
    const isUsablePart = search.sizeLimit && CUT_OFF.includes(reply.code) && reply.entries.length > 0;
    if (!isElsewhere && !isUsablePart) expectSuccess(reply);

    for (const referral of isElsewhere ? [search.baseDN] : reply.referrals) {
      // What follows the `?` may repeat the filter, and with it what a user typed.
      const target = referral.replace(/\?.*/s, '');
      if (this.#referrals.isNew(target)) this.#log.info(`Ignoring a referral to ${target}`);
    }
    return {
      ...reply,
      entries: await this.#whole.from(reply.entries, search.attributes, connection, signal),
    };
  }
}

// Active Directory answers a misspelt domain with a referral, which must not read as "nobody is there".
function expectOwnSubtree(codes: readonly number[], { key }: Place): void {
  if (codes.every((code) => code === RESULT.referral))
    throw new StoreFault(key, 'the server holds none of the subtrees, and refers elsewhere');
}

// Base DNs may overlap.
function distinct(entries: readonly LdapEntry[], seen = new Set<string>()): LdapEntry[] {
  return entries.filter(({ dn }) => !seen.has(dn.toLowerCase()) && seen.add(dn.toLowerCase()));
}
