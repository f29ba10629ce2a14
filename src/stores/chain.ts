import type { Person } from '../matrix/person.ts';
import type { Threepid } from '../matrix/threepid.ts';
import type { UserId } from '../matrix/user-id.ts';
import type { SearchQuery } from '../search/query.ts';
import { moreTelling, type Refusal } from './refusal.ts';
import { SEARCH_ROWS } from './source.ts';
import type { Authentication, Down, Found, Lookup, Sought, Store, Typed } from './store.ts';

export type Outage = Down & { readonly store: string };
type StoreRefusal = Refusal & { readonly store: string };

/** One answer from all the stores. */
export interface ChainAnswer<Result> {
  readonly result: Result;
  /** The store that decided, if one did. */
  readonly store?: string;
  /** The first store that was asked and could not say, so that the result may be incomplete. */
  readonly outage: Outage | undefined;
}

/** In store order. Someone may appear once for each store. */
export type StoreResults = Omit<Found, 'kind'>;

type Unless<Result, Kind> = Exclude<Result, { kind: Kind }>;

/** The stores in their order of precedence. One that is down costs only its own answers. */
export class StoreChain {
  readonly stores: readonly Store[];
  /** They are asked about their own rows too, since those may come from an index. */
  readonly #deactivationChecks: readonly NonNullable<Store['deactivated']>[];

  constructor(stores: readonly Store[]) {
    this.stores = stores;
    this.#deactivationChecks = stores.flatMap(({ deactivated }) => deactivated ?? []);
  }

  get canSearch(): boolean {
    return this.stores.some(({ search }) => search);
  }

  get canExplain(): boolean {
    return this.stores.some(({ whyMissing }) => whyMissing);
  }

  /** The first store to accept the password wins. A refusal moves on: the name may be in two stores. */
  async authenticate(
    typed: UserId,
    password: string,
    how?: Typed,
  ): Promise<ChainAnswer<Unless<Authentication, 'down'>> & { refusal?: StoreRefusal | undefined }> {
    let kind: 'not-found' | 'refused' = 'not-found';
    let outage: Outage | undefined;
    let refusal: StoreRefusal | undefined;
    for (const { name: store, authenticate } of this.stores) {
      const result = await authenticate?.(typed, password, how, (said) => {
        if (said.reason !== 'unknown') refusal = moreTelling(refusal, { ...said, store });
      });
      if (result?.kind === 'accepted' || result?.kind === 'ambiguous')
        return { result, store, outage, refusal };
      if (result?.kind === 'refused') kind = 'refused';
      if (result?.kind === 'down') outage ??= { ...result, store };
    }
    return { result: { kind }, outage, refusal };
  }

  /** The first store that hides such a person says why. */
  async whyMissing(sought: Sought): Promise<StoreRefusal | undefined> {
    for (const { name: store, whyMissing } of this.stores) {
      const refusal = await whyMissing?.(sought);
      if (refusal) return { ...refusal, store };
    }
    return undefined;
  }

  /** The first store that knows the address decides. */
  lookup(
    threepid: Threepid,
    freshness?: 'live',
    typed?: string,
  ): Promise<ChainAnswer<Unless<Lookup, 'down'>>> {
    return this.#firstHolder(({ lookup }) => lookup?.(threepid, freshness, typed));
  }

  /** The first store in which someone may log in by this name decides. */
  lookupName(typed: UserId, spelling?: string): Promise<ChainAnswer<Unless<Lookup, 'down'>>> {
    return this.#firstHolder(({ lookupName }) => lookupName?.(typed, spelling));
  }

  /** Asks all stores at once, and returns what has come within the time. */
  async search(query: SearchQuery, limit: number, timeoutMs: number): Promise<StoreResults> {
    let timer: NodeJS.Timeout | undefined;
    const timeUp = new Promise<undefined>((resolve) => {
      timer = setTimeout(resolve, timeoutMs, undefined);
    });
    // The one row beyond the page makes it `limited` only if it is not a deactivated account.
    const wanted = this.#deactivationChecks.length > 0 ? limit + 1 : limit;
    const answers = await Promise.all(
      this.stores.map((store) => this.#searchOne(store, query, wanted, timeUp)),
    );
    clearTimeout(timer);

    const found = answers.filter((answer) => answer !== undefined);
    const certain = found.filter(({ approximate }) => !approximate);
    const approximate = !certain.some(({ people }) => people.length > 0);
    const used = approximate ? found : certain;
    return {
      people: used.flatMap(({ people }) => people),
      limited: used.some(({ limited }) => limited),
      approximate: approximate && found.some((answer) => answer.approximate),
    };
  }

  /** What the search indexes hold of someone, in store order. */
  indexed(userId: string, needs: 'name' | 'avatar'): Person[] {
    return this.stores.flatMap(({ indexed }) => indexed?.(userId, needs) ?? []);
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.stores.map((store) => store.close()));
  }

  async #firstHolder(
    ask: (store: Store) => Promise<Lookup> | undefined,
  ): Promise<ChainAnswer<Unless<Lookup, 'down'>>> {
    let outage: Outage | undefined;
    for (const store of this.stores) {
      const result = await ask(store);
      if (result?.kind === 'found' || result?.kind === 'ambiguous')
        return { result, store: store.name, outage };
      if (result?.kind === 'down') outage ??= { ...result, store: store.name };
    }
    return { result: { kind: 'not-found' }, outage };
  }

  async #searchOne(
    store: Store,
    query: SearchQuery,
    limit: number,
    timeUp: Promise<undefined>,
  ): Promise<Found | undefined> {
    const deactivationChecks = this.#deactivationChecks;
    const answer = await Promise.race([store.search?.(query, limit), timeUp]);
    if (answer?.kind !== 'found') return undefined;
    if (deactivationChecks.length === 0 || answer.people.length === 0) return answer;

    const userIds = answer.people.map(({ userId }) => userId);
    const verdicts =
      (await Promise.race([Promise.all(deactivationChecks.map((check) => check(userIds))), timeUp])) ?? [];
    const gone = new Set(verdicts.flatMap((verdict) => (verdict.kind === 'found' ? verdict.userIds : [])));
    const active = { ...answer, people: answer.people.filter(({ userId }) => !gone.has(userId)) };

    // An index stops at a full page, so those who were dropped leave a gap.
    const hasGap = answer.limited && active.people.length < limit && limit < SEARCH_ROWS;
    return (hasGap ? await this.#searchOne(store, query, SEARCH_ROWS, timeUp) : undefined) ?? active;
  }
}
