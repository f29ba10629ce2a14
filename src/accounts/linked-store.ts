import type { Person } from '../matrix/person.ts';
import type { UserId } from '../matrix/user-id.ts';
import { isUserId } from '../matrix/user-id.ts';
import { Unavailable } from '../state/state.ts';
import type { Refusal } from '../stores/refusal.ts';
import type { Authentication, Down, Everyone, Lookup, Profile, Store, Typed } from '../stores/store.ts';
import { entryKeyOf, refOf } from './link.ts';
import type { LinkTable } from './link-table.ts';

export interface LinkedStoreParts {
  readonly table: LinkTable;
  /** The account for an entry whose password was right. @throws Unavailable */
  admit(store: string, person: Person): Promise<UserId | 'conflict' | 'in-doubt'>;
  /** The config key to check when the links cannot be read. */
  readonly stateKey: string;
}

type Verify = (name: UserId) => Promise<Authentication>;

/** The same store, with the ID of each person's account in place of the one that their name gives. */
export function withLinks(store: Store, { table, admit, stateKey }: LinkedStoreParts): Store {
  const { links } = table;
  const { authenticate, lookup, lookupName, lookupMany, search, profile, indexed, everyone } = store;
  const { whyMissing } = store;
  const linksDown: Down = {
    kind: 'down',
    key: stateKey,
    reason: 'the account links cannot be read',
    isDatabase: true,
  };
  const listings = new WeakMap<Everyone, Everyone>();

  function linked(person: Person): Person | undefined {
    const userId = links.shownAccountOf(store.name, person);
    return userId === person.userId ? person : userId && { ...person, userId };
  }

  // An address of someone who has no account yet must not fall through to a later store.
  function linkedLookup(result: Lookup): Lookup {
    if (result.kind !== 'found') return result;
    const userId = links.shownAccountOf(store.name, result);
    if (!userId) return { kind: 'ambiguous', name: result.userId };
    return userId === result.userId ? result : { ...result, userId, name: result.userId };
  }

  // A newcomer who has a leaver's name must not be logged as the leaver.
  function linkedRefusal(refusal: Refusal): Refusal {
    const { userId, key } = refusal;
    return userId ? { ...refusal, userId: links.accountOf(store.name, { userId, key }) } : refusal;
  }

  /** What is decided on the links as they are now, or `down` if they cannot be read. */
  async function withFreshLinks<Result>(decide: () => Promise<Result>): Promise<Result | Down> {
    try {
      await table.refresh();
      return await decide();
    } catch (error) {
      if (error instanceof Unavailable) return linksDown;
      throw error;
    }
  }

  /** The name of an account's entry, unless it is the one that was `tried`. The link may have the new name by now. */
  async function newNameOf(userId: UserId, tried: UserId): Promise<UserId | Down | undefined> {
    const link = links.of(userId).find((one) => one.store === store.name);
    if (!link || entryKeyOf(link) === undefined) return undefined;
    const answer = await store.locate?.([refOf(link)]);
    if (answer?.kind !== 'found') return answer;
    const [found] = answer.results;
    return found?.kind === 'present' && found.person.userId !== tried ? found.person.userId : undefined;
  }

  async function verifyOwner(userId: UserId, verify: Verify): Promise<Authentication> {
    if (links.of(userId).length === 0) return { kind: 'not-found' };
    const isOwner = (result: Authentication): boolean =>
      result.kind === 'accepted' && links.accountOf(store.name, result.person) === userId;

    const name = links.nameOf(store.name, userId);
    let result = await verify(name);
    const newName = isOwner(result) || result.kind === 'down' ? undefined : await newNameOf(userId, name);
    if (newName) result = typeof newName === 'string' ? await verify(newName) : newName;
    return result.kind === 'accepted' && !isOwner(result) ? { kind: 'not-found' } : result;
  }

  // After renames, `kim` may be one person's name and another's account. The form that was typed goes first.
  async function logIn(typed: UserId, typedAs: Typed['as'], verifyAgain: Verify): Promise<Authentication> {
    const tried = new Map<UserId, Authentication>();
    const verify: Verify = async (name) => {
      const result = tried.get(name) ?? (await verifyAgain(name));
      tried.set(name, result);
      return result;
    };
    const readings = [() => verifyOwner(typed, verify), () => verify(typed)];
    let refusal: Authentication = { kind: 'not-found' };
    for (const read of typedAs === 'id' ? readings : readings.reverse()) {
      const result = await read();
      if (result.kind === 'accepted') return admitted(result.person);
      if (result.kind === 'refused') refusal = result;
      else if (result.kind !== 'not-found') return result;
    }
    return refusal;
  }

  async function admitted(person: Person): Promise<Authentication> {
    const userId = await admit(store.name, person);
    if (userId === 'conflict') return { kind: 'ambiguous', name: person.userId };
    if (userId === 'in-doubt')
      return { kind: 'down', key: 'stores', reason: 'another store with this name cannot answer' };
    return { kind: 'accepted', person: { ...person, userId } };
  }

  async function profileOf(userId: UserId, ask: (name: UserId) => Promise<Profile>): Promise<Profile> {
    const own = (answer: Profile): Profile => {
      if (answer.kind !== 'found') return answer;
      const person = linked(answer.person);
      return person?.userId === userId ? { kind: 'found', person } : { kind: 'not-found' };
    };
    await table.refreshIfOld();
    const name = links.nameOf(store.name, userId);
    const answer = own(await ask(name));
    // Looking for every leaver under another name is left to the regular check.
    const newName =
      answer.kind === 'not-found' && links.standingOf(userId) === 'active'
        ? await newNameOf(userId, name)
        : undefined;
    if (!newName) return answer;
    return typeof newName === 'string' ? own(await ask(newName)) : newName;
  }

  function linkedListing(listing: Everyone): Everyone {
    const known = listings.get(listing) ?? {
      size: listing.size,
      at(number: number): Person {
        const person = listing.at(number);
        return linked(person) ?? { ...person, threepids: [] };
      },
    };
    listings.set(listing, known);
    return known;
  }

  return {
    ...store,
    authenticate:
      authenticate &&
      ((typed, password, how, tell) =>
        withFreshLinks(() =>
          logIn(typed, how?.as ?? 'id', (name) =>
            authenticate(name, password, how, (refusal) => tell?.(linkedRefusal(refusal))),
          ),
        )),
    whyMissing:
      whyMissing &&
      (async (sought) => {
        const isId = sought.kind === 'name' && sought.typed.as === 'id';
        const refusal = await whyMissing(
          isId ? { ...sought, userId: links.nameOf(store.name, sought.userId) } : sought,
        );
        return refusal && linkedRefusal(refusal);
      }),
    lookup: lookup && ((...question) => withFreshLinks(async () => linkedLookup(await lookup(...question)))),
    lookupName:
      lookupName &&
      ((...question) => withFreshLinks(async () => linkedLookup(await lookupName(...question)))),
    lookupMany:
      lookupMany &&
      (async (threepids, signal) => {
        const results = await withFreshLinks(async () =>
          (await lookupMany(threepids, signal)).map(linkedLookup),
        );
        return Array.isArray(results) ? results : threepids.map(() => results);
      }),
    search:
      search &&
      (async (query, limit) => {
        const [answer] = await Promise.all([search(query, limit), table.refreshIfOld()]);
        return answer.kind === 'found'
          ? { ...answer, people: answer.people.flatMap((person) => linked(person) ?? []) }
          : answer;
      }),
    profile: profile && ((userId) => profileOf(userId, profile)),
    indexed:
      indexed &&
      ((userId, needs) => {
        const found = isUserId(userId) ? indexed(links.nameOf(store.name, userId), needs) : undefined;
        const person = found && linked(found);
        return person?.userId === userId ? person : undefined;
      }),
    everyone:
      everyone &&
      (async () => {
        const [parts] = await Promise.all([everyone(), table.refreshIfOld()]);
        return parts?.map(linkedListing);
      }),
  };
}
