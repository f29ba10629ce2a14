import { setImmediate } from 'node:timers/promises';
import type { Person } from '../../matrix/person.ts';
import type { UserId } from '../../matrix/user-id.ts';
import { isUsableKey } from '../entry-key.ts';
import type { IdMapping } from '../id-mapping.ts';
import { type AskByName, type Entry, ROSTER_BATCH, type Roster } from '../source.ts';
import type { Down, EntryRef, Listing, Store, Whereabouts } from '../store.ts';
import type { CallGuard } from './call-guard.ts';
import type { People } from './people.ts';

const PARALLEL_PROFILES = 4;
const REFS_PER_TURN = 2000;

type Locate = NonNullable<Store['locate']>;
type Seen = Exclude<Whereabouts, { kind: 'absent' }>;

const UNKNOWN = { kind: 'unknown' } as const;

/** What a store has answered so far. A name or a key that several entries have is `unknown`. */
class Sightings {
  readonly byName = new Map<UserId, Seen>();
  readonly byKey = new Map<string, Seen>();
  readonly #people: People;

  constructor(people: People) {
    this.#people = people;
  }

  add(entries: readonly Entry[]): void {
    const inAnswer = new Set<UserId>();
    for (const entry of entries) {
      const [person] = this.#people.from([entry]);
      if (!person) continue;
      const { userId, key } = person;
      const seen: Seen = isUsableKey(entry.key)
        ? {
            kind: 'present',
            person,
            knowsAddresses: entry.threepids !== undefined,
            photoVersion: entry.photoVersion,
          }
        : UNKNOWN;
      // An entry may come again in a later answer, which does not make it two.
      const isOnlyHolder = !inAnswer.has(userId) && isNewOrSame(this.byName.get(userId), person);
      this.byName.set(userId, isOnlyHolder ? seen : UNKNOWN);
      inAnswer.add(userId);
      if (key) this.byKey.set(key, isNewOrSame(this.byKey.get(key), person) ? seen : UNKNOWN);
    }
  }

  whereabouts({ key, userId }: EntryRef, isComplete: boolean): Whereabouts {
    const named = this.byName.get(userId);
    const keyed = key === undefined ? undefined : this.byKey.get(key);
    if (keyed) return keyed;
    if (!named) return { kind: 'absent', isCertain: isComplete };
    if (named.kind === 'unknown' || key === undefined || named.person.key === undefined) return named;
    return { kind: 'absent', namesake: named.person, isCertain: true };
  }

  async results(refs: readonly EntryRef[], isComplete: boolean): ReturnType<Locate> {
    const results: Whereabouts[] = [];
    await inBatches(refs, REFS_PER_TURN, async (batch) => {
      results.push(...batch.map((ref) => this.whereabouts(ref, isComplete)));
      return undefined;
    });
    return { kind: 'found', results };
  }
}

function isNewOrSame(earlier: Seen | undefined, { userId, key }: Person): boolean {
  if (!earlier) return true;
  return earlier.kind === 'present' && earlier.person.userId === userId && earlier.person.key === key;
}

/** Finds entries again, in batches that each have the store's deadline. */
export class Locator {
  readonly #ids: IdMapping;
  readonly #people: People;
  readonly #guard: CallGuard;

  constructor(ids: IdMapping, people: People, guard: CallGuard) {
    this.#ids = ids;
    this.#people = people;
    this.#guard = guard;
  }

  /** Names come first, since servers index them and often do not index keys. */
  async inRoster(roster: Roster, refs: readonly EntryRef[]): ReturnType<Locate> {
    const seen = new Sightings(this.#people);
    const ask = async (call: (signal: AbortSignal) => Promise<readonly Entry[]>) => {
      const entries = await this.#guard.run('locate', [], call);
      if ('kind' in entries) return entries;
      seen.add(entries);
      return undefined;
    };

    const namesDown = await inBatches(namesIn(refs), ROSTER_BATCH, async (userIds) => {
      const accounts = userIds.flatMap((userId) => this.#ids.accountOf(userId) ?? []);
      return accounts.length > 0 ? ask((signal) => roster.byNames(accounts, signal)) : undefined;
    });
    if (namesDown) return namesDown;

    const missing = new Set(refs.flatMap(({ key }) => (key === undefined || seen.byKey.has(key) ? [] : key)));
    const keysDown = await inBatches([...missing], ROSTER_BATCH, (keys) =>
      ask((signal) => roster.byKeys(keys, signal)),
    );
    return keysDown ?? seen.results(refs, true);
  }

  /** For a source that can only be asked about one name. Its listing, if it has one, shows who was renamed. */
  async byProfiles(
    profile: AskByName,
    list: Listing | undefined,
    refs: readonly EntryRef[],
  ): ReturnType<Locate> {
    const seen = new Sightings(this.#people);
    const oldNamesDown = await this.#askProfiles(profile, namesIn(refs), seen);
    if (oldNamesDown) return oldNamesDown;

    const missing = new Set(
      refs.flatMap((ref) => (ref.key && seen.whereabouts(ref, false).kind === 'absent' ? ref.key : [])),
    );
    if (!list || missing.size === 0) return seen.results(refs, false);

    const listed: EntryRef[] = [];
    const outcome = await list((page) => {
      for (const { key, userId } of page) if (key && missing.has(key)) listed.push({ key, userId });
    });
    if (outcome.kind === 'down') return outcome;

    const newNames = namesIn(listed).filter((userId) => !seen.byName.has(userId));
    const newNamesDown = await this.#askProfiles(profile, newNames, seen);
    if (newNamesDown) return newNamesDown;
    for (const ref of listed) {
      // A profile without a key confirms what the listing said.
      const confirmed = seen.whereabouts(ref, false);
      if (ref.key && confirmed.kind !== 'absent') seen.byKey.set(ref.key, confirmed);
    }
    return seen.results(refs, false);
  }

  #askProfiles(profile: AskByName, userIds: readonly UserId[], seen: Sightings): Promise<Down | undefined> {
    const askOne = async (userId: UserId): Promise<Down | undefined> => {
      const account = this.#ids.accountOf(userId);
      if (!account) return undefined;
      const answer = await this.#guard.run('locate', [], (signal) => profile(account, signal, 'background'));
      if (answer === 'unsure') seen.byName.set(userId, UNKNOWN);
      else if ('kind' in answer) return answer;
      else seen.add(answer.filter(({ id }) => account.owns(id)));
      return undefined;
    };
    return inBatches(userIds, PARALLEL_PROFILES, async (batch) =>
      (await Promise.all(batch.map(askOne))).find(Boolean),
    );
  }
}

function namesIn(refs: readonly EntryRef[]): UserId[] {
  return [...new Set(refs.map(({ userId }) => userId))];
}

/** One batch after another, until one fails. Other work gets a turn of the event loop between them. */
async function inBatches<Item>(
  items: readonly Item[],
  size: number,
  run: (batch: readonly Item[]) => Promise<Down | undefined>,
): Promise<Down | undefined> {
  for (let start = 0; start < items.length; start += size) {
    const down = await run(items.slice(start, start + size));
    if (down) return down;
    await setImmediate();
  }
  return undefined;
}
