import { setImmediate as yieldToRequests } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import type { Person } from '../../matrix/person.ts';
import { normaliseThreepid, spellingsOfAddress, type Threepid, threepidKey } from '../../matrix/threepid.ts';
import { localpartOf, localUserId, type UserId } from '../../matrix/user-id.ts';
import type { Metrics } from '../../observability/metrics.ts';
import { containsWord, type SearchQuery } from '../../search/query.ts';
import { rowIdOf } from '../../search/row-id.ts';
import { ConcurrencyLimit } from '../concurrency-limit.ts';
import { isUsableKey, KEY_RULE } from '../entry-key.ts';
import { StoreFault } from '../fault.ts';
import { IdMapping, nameInId } from '../id-mapping.ts';
import type { SourceContext } from '../kind.ts';
import type { Refusal } from '../refusal.ts';
import { type Capability, isOn, type StoreSettings } from '../settings.ts';
import { type AskByName, type Entry, isAccepted, type Source } from '../source.ts';
import type { Authentication, Down, EntryRef, Lookup, Profile, Search, Store, Typed } from '../store.ts';
import { CallGuard } from './call-guard.ts';
import { Locator } from './locate.ts';
import { People } from './people.ts';
import { denialOf, refusalOf, whyMissing } from './refusals.ts';

const PARALLEL_SEARCHES = 16;
const PARALLEL_LOOKUPS = 4;
const LOOKUPS_PER_TURN = 50 * PARALLEL_LOOKUPS;

const findNobody: Method<'search'> = async () => ({ entries: [], limited: false });

type Method<Name extends keyof Source> = NonNullable<Source[Name]>;

/** Builds the contract that features rely on around a source, with the capabilities that are switched on. */
export function createStore(
  name: string,
  source: Source,
  settings: StoreSettings,
  context: SourceContext,
  metrics: Metrics,
): Store {
  const ids = new IdMapping(context.domain, settings.idPrefix);
  const people = new People(ids, context);
  const guard = new CallGuard({
    name,
    key: context.key,
    timeoutMs: settings.timeout,
    log: context.log,
    metrics,
  });
  const locator = new Locator(ids, people, guard);
  // The password check that follows a login by address gets only the ID, which is in lower case.
  const spellings = new LRUCache<UserId, string>({ max: 1000 });
  const searchLimit = new ConcurrencyLimit(PARALLEL_SEARCHES);
  // All bulk lookups together get a few of the store's connections, and logins keep the rest.
  const bulkLimit = new ConcurrencyLimit(PARALLEL_LOOKUPS);

  async function authenticate(
    call: Method<'authenticate'>,
    typed: UserId,
    password: string,
    how?: Typed,
    tell?: (refusal: Refusal) => void,
  ): Promise<Authentication> {
    const account = ids.accountTypedAs(typed, spellingOf(typed, how));
    if (!account) return { kind: 'not-found' };
    if (password === '') return { kind: 'refused' };

    return guard.run('authenticate', [password, account.name], async (signal): Promise<Authentication> => {
      const verdict = await call(account, password, signal);
      if (!isAccepted(verdict)) {
        const denial = denialOf(verdict, account);
        tell?.(refusalOf(denial, people));
        return { kind: denial.kind };
      }

      if (!isUsableKey(verdict.key))
        throw new StoreFault('', `a login was accepted with a key that is not ${KEY_RULE}`);

      // A store that matches loosely would otherwise give a guesser many names for one person.
      const [person] = people.from([verdict]);
      if (person && account.meantAmong([verdict]).length > 0) {
        noteSpelling(person.userId, verdict);
        return { kind: 'accepted', person };
      }
      tell?.(refusalOf({ reason: 'other-name', holder: verdict }, people));
      return { kind: 'refused' };
    });
  }

  function lookup(call: Method<'lookup'>, threepid: Threepid, _?: 'live', typed?: string): Promise<Lookup> {
    const addresses = spellingsOfAddress(threepid, typed);
    return guard.run('lookup', addresses, async (signal) => {
      const answers = await Promise.all(addresses.map((address) => call({ ...threepid, address }, signal)));
      return holderAmong(answers.flat(), 'an address');
    });
  }

  async function lookupName(call: AskByName, typed: UserId, spelling?: string): Promise<Lookup> {
    const account = ids.accountTypedAs(typed, spelling);
    if (!account) return { kind: 'not-found' };

    return guard.run('lookupName', account.spellings, async (signal) => {
      const entries = await call(account, signal);
      return holderAmong(entries === 'unsure' ? [] : account.meantAmong(entries), 'a name');
    });
  }

  function spellingOf(typed: UserId, how: Typed | undefined): string | undefined {
    const isPlain = how?.spelling === how?.spelling?.toLowerCase();
    return isPlain ? spellings.get(typed) : how?.spelling;
  }

  function holderAmong(entries: readonly Entry[], held: 'an address' | 'a name'): Lookup {
    const holder = people.holderAmong(entries, held);
    if (holder.kind === 'found' && entries[0]) noteSpelling(holder.userId, entries[0]);
    return holder;
  }

  function noteSpelling(userId: UserId, { id }: Entry): void {
    const spelling = settings.idPrefix + nameInId(id).trim();
    if (spelling !== spelling.toLowerCase()) spellings.set(userId, spelling);
  }

  async function lookupInBulk(
    call: Method<'lookupMany'>,
    threepids: readonly Threepid[],
    wanted?: AbortSignal,
  ): Promise<Lookup[]> {
    const asked: Threepid[] = [];
    const keys: string[] = [];
    for (const threepid of threepids) {
      for (const address of spellingsOfAddress(threepid)) asked.push({ medium: threepid.medium, address });
      if (keys.push(threepidKey(threepid)) % LOOKUPS_PER_TURN === 0) await yieldToRequests();
      wanted?.throwIfAborted();
    }
    const addresses = asked.map(({ address }) => address);
    const entries = await bulkLimit.run(wanted, () =>
      guard.run('lookupMany', addresses, (signal) => call(asked, signal)),
    );
    if ('kind' in entries) return threepids.map(() => entries);

    const holders = new Map(keys.map((key): [string, Entry[]] => [key, []]));
    for (const { id, key, threepids: held = [] } of entries) {
      for (const raw of held) {
        const known = holders.has(threepidKey(raw)) ? raw : normaliseThreepid(raw, context.region);
        if (known) holders.get(threepidKey(known))?.push({ id, key });
      }
    }
    return keys.map((key) => people.holderAmong(holders.get(key) ?? []));
  }

  async function lookupOneByOne(
    call: Method<'lookup'>,
    threepids: readonly Threepid[],
    wanted?: AbortSignal,
  ): Promise<Lookup[]> {
    const results: Lookup[] = [];
    for (let start = 0; start < threepids.length; start += PARALLEL_LOOKUPS) {
      const batch = await Promise.all(
        threepids
          .slice(start, start + PARALLEL_LOOKUPS)
          .map((one) => bulkLimit.run(wanted, () => lookup(call, one))),
      );
      results.push(...batch);
      // A store that answers from memory would otherwise hold up every other request.
      if (results.length % LOOKUPS_PER_TURN === 0) await yieldToRequests();
      const down = batch.find(({ kind }) => kind === 'down');
      if (down) return threepids.map((_, index) => results[index] ?? down);
    }
    return results;
  }

  function search(call: Method<'search'>, query: SearchQuery): Promise<Search> {
    return guard.run('search', query.words, (signal) =>
      searchLimit.run(signal, async (): Promise<Search> => {
        const { entries, limited } = await call(query, signal);
        const found = [...people.from(entries), ...(await searchByUserId(call, query, signal))];
        return { kind: 'found', people: eachOnce(found), limited };
      }),
    );
  }

  // The source knows nothing of `idPrefix` and `=xx`, so a term that has them is asked again without.
  async function searchByUserId(
    call: Method<'search'>,
    { words }: SearchQuery,
    signal: AbortSignal,
  ): Promise<Person[]> {
    const [word = ''] = words;
    const userId = words.length === 1 ? localUserId(word, context.domain) : undefined;
    const account = userId && ids.accountOf(userId);
    if (!account || account.name === word) return [];

    const { entries } = await call({ words: account.name.split(/\s+/), threepids: false }, signal);
    return people.from(entries).filter((person) => containsWord([localpartOf(person.userId)], word));
  }

  async function profile(call: Method<'profile'>, userId: UserId): Promise<Profile> {
    const account = ids.accountOf(userId);
    if (!account) return { kind: 'not-found' };

    return guard.run('profile', [account.name], async (signal): Promise<Profile> => {
      const entries = await call(account, signal);
      if (entries === 'unsure') return { kind: 'not-found', unsure: true };
      const [person, other] = people.from(entries.filter(({ id }) => account.owns(id)));
      if (other) return people.ambiguous(`No profile for ${userId}: several entries have that ID`);
      return person ? { kind: 'found', person } : { kind: 'not-found' };
    });
  }

  async function list(
    call: Method<'list'>,
    receive: (page: readonly Person[]) => void,
    noteCursor?: (cursor: string) => void,
  ): Promise<{ kind: 'complete' } | Down> {
    const controller = new AbortController();
    const pages = call(controller.signal, noteCursor)[Symbol.asyncIterator]();
    try {
      for (;;) {
        const page = await guard.run('list', [], () => pages.next(), controller);
        if ('kind' in page) return page;
        if (page.done) return { kind: 'complete' };
        receive(people.from(page.value));
      }
    } finally {
      controller.abort();
      pages.return?.().catch(() => {});
    }
  }

  /** The capability, if the source has it and the config leaves it on. */
  function offer<Call, Args extends unknown[], Result>(
    capability: Capability,
    call: Call | undefined,
    wrapper: (call: Call, ...args: Args) => Result,
  ): ((...args: Args) => Result) | undefined {
    return call && isOn(settings, capability) ? (...args) => wrapper(call, ...args) : undefined;
  }

  const { deactivated, photo, advise, changes } = source;
  const listAll = offer('list', source.list, list);
  const searchable = source.listSearchable ?? (settings.index.enabled ? source.list : undefined);
  const listSearchable = searchable === source.list ? listAll : offer('list', searchable, list);
  const { roster, holdersOfName } = source.authenticate ? source : {};
  const inRoster: AskByName | undefined = roster && ((account, signal) => roster.byNames([account], signal));
  const askProfile = source.authenticate && isOn(settings, 'profile') ? source.profile : undefined;
  return {
    name,
    place: source.place ?? '',
    holdsAccounts: source.holdsAccounts ?? false,
    authenticate: offer('auth', source.authenticate, authenticate),
    whyMissing: source.whyMissing && whyMissing(source.whyMissing, settings, { ids, people, guard }),
    lookup: offer('identity', source.lookup, lookup),
    lookupMany:
      offer('identity', source.lookupMany, lookupInBulk) ?? offer('identity', source.lookup, lookupOneByOne),
    // A store that can only list has its rows from the index alone.
    search: offer('directory', source.search ?? (source.listSearchable && findNobody), search),
    profile: offer('profile', source.profile, profile),
    list: listAll,
    listSearchable,
    changes:
      changes &&
      ((listing, since) =>
        guard.run('changes', [], async (signal) => {
          const answer = await changes(listing, since, signal);
          if (answer === 'relist') return { kind: 'relist' };
          const { entries, removed, cursor } = answer;
          return { kind: 'changed', changes: { people: people.from(entries), removed }, cursor };
        })),
    locate:
      offer('auth', roster, (call, refs: readonly EntryRef[]) => locator.inRoster(call, refs)) ??
      offer('auth', askProfile ?? holdersOfName, (call, refs: readonly EntryRef[]) =>
        locator.byProfiles(call, listAll ?? listSearchable, refs),
      ),
    holderOfName: offer('auth', holdersOfName ?? askProfile, lookupName),
    lookupName: offer('auth', inRoster ?? holdersOfName ?? askProfile, lookupName),
    photo:
      photo &&
      (async (userId) => {
        const account = ids.accountOf(userId);
        if (!account) return { kind: 'not-found' };
        return guard.run('photo', [], async (signal) => {
          const bytes = await photo(account, signal);
          return bytes ? { kind: 'found', bytes } : { kind: 'not-found' };
        });
      }),
    advise:
      advise &&
      (() => guard.run('advise', [], async (signal) => ({ kind: 'found', advice: await advise(signal) }))),
    deactivated:
      deactivated &&
      ((userIds) =>
        guard.run('deactivated', [], async (signal) => ({
          kind: 'found',
          userIds: await deactivated(userIds, signal),
        }))),
    check: () =>
      guard.run('check', [], async (signal) => {
        await source.check?.(signal);
        return { kind: 'up' };
      }),
    close: async () => source.close?.(),
  };
}

function eachOnce(found: readonly Person[]): Person[] {
  const rows = new Map<string, Person>();
  for (const person of found) {
    const rowId = rowIdOf(person.userId, person.key, rows.get(person.userId)?.key);
    rows.set(rowId, { ...person, key: person.key ?? rows.get(rowId)?.key });
  }
  return [...rows.values()];
}
