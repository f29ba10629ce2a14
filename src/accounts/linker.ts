import { LRUCache } from 'lru-cache';
import type { Person } from '../matrix/person.ts';
import type { UserId } from '../matrix/user-id.ts';
import { isReservedLocalpart, localpartOf } from '../matrix/user-id.ts';
import type { Logger } from '../observability/logger.ts';
import { RepeatFilter } from '../observability/repeat-filter.ts';
import type { Store } from '../stores/store.ts';
import { describeConflict } from './change-log.ts';
import type { Link, LinkChange } from './link.ts';
import { addressesHashOf, entryOf, holdsAccount, newLink, removedLink } from './link.ts';
import type { LinkIndex } from './link-index.ts';
import type { LinkTable } from './link-table.ts';
import type { Review, ReviewOptions } from './review.ts';
import { describeMassExit, reviewLinks } from './review.ts';

/** How often the stores are asked about links that keep changing meanwhile. */
const REVIEW_TRIES = 3;

/** What is known of a linked account, after its stores were asked. */
export interface Standing {
  readonly hasLeft: boolean;
  /** A store could not say, so `hasLeft` is the last thing known. */
  readonly isInDoubt: boolean;
  /** The store that has the person, or had them. None if it has never found them again. */
  readonly store: string | undefined;
}

/** Makes links at logins, and keeps them true to the stores. Its methods throw `Unavailable`. */
export class Linker {
  readonly #table: LinkTable;
  readonly #stores: readonly Store[];
  readonly #log: Logger;
  readonly #repeats = new RepeatFilter(10 * 60_000);
  readonly #checkedAt = new LRUCache<UserId, number>({ max: 50_000 });

  /** `stores` are those that check passwords, with the IDs that their names give. */
  constructor(table: LinkTable, stores: readonly Store[], log: Logger) {
    this.#table = table;
    this.#stores = stores;
    this.#log = log;
  }

  /** The account of someone whose password a store has accepted. The table must be fresh. */
  async admit(store: string, person: Person): Promise<UserId | 'conflict' | 'in-doubt'> {
    const { links } = this.#table;
    const addressesHash = addressesHashOf(person);
    const known = links.row(store, entryOf(person));
    if (known?.status === 'active' && known.name === person.userId && known.addressesHash === addressesHash)
      return known.userId;

    const isNew = !(known && holdsAccount(known));
    // Synapse will not register such an ID. A link would tie the person to it even after `idPrefix` is set.
    if (isNew && isReservedLocalpart(localpartOf(person.userId))) return person.userId;
    // The account of this name in another store is theirs only if its person is still there.
    const namesakes = (): Link[] =>
      links.rowsNamed(person.userId).filter((link) => link.store !== store && holdsAccount(link));
    if (isNew && !(await this.#reviewEach(namesakes))) return 'in-doubt';
    if (isNew && (await this.#mayBeRebuilt(store, person))) return 'conflict';

    await this.#table.change('login', (index) => changesAtLogin(index, store, person, addressesHash));
    const link = links.row(store, entryOf(person));
    if (!link || !holdsAccount(link)) {
      this.#repeatConflict(person.userId, known);
      return 'conflict';
    }
    if (isNew) await this.linkNamesakes([link]);
    return link.userId;
  }

  /** None for an account without a link. The stores are asked, unless that was done within `maxAgeMs`. */
  async standingOf(userId: UserId, maxAgeMs: number): Promise<Standing | undefined> {
    await this.#table.refresh();
    if (this.#table.links.standingOf(userId) === 'unlinked') return undefined;
    const isFresh = performance.now() - (this.#checkedAt.get(userId) ?? Number.NEGATIVE_INFINITY) < maxAgeMs;
    const isSure = isFresh || (await this.#reviewEach(() => this.#table.links.of(userId)));
    if (isSure && !isFresh) this.#checkedAt.set(userId, performance.now());
    return this.lastStandingOf(userId, !isSure);
  }

  lastStandingOf(userId: UserId, isInDoubt: boolean): Standing | undefined {
    const { links } = this.#table;
    const standing = links.standingOf(userId);
    if (standing === 'unlinked') return undefined;
    const speaking = links
      .of(userId)
      .filter(({ status, wasLocated }) => wasLocated && (standing === 'left' || status === 'active'));
    const store = this.#stores.find(({ name }) => speaking.some((link) => link.store === name))?.name;
    return { hasLeft: standing === 'left', isInDoubt, store };
  }

  /** As `reviewLinks`, with a warning if most people have vanished. */
  async review(store: Store, links: readonly Link[], options?: ReviewOptions): Promise<Review> {
    const review = await reviewLinks(this.#table, store, links, options);
    if (review.kind === 'vanished' && this.#repeats.isNew(`vanished ${store.name}`)) {
      const { problem, fix } = describeMassExit(store.name, review);
      this.#log.error(`${problem} ${fix}`);
    }
    return review;
  }

  /** Links the entries that other stores have under the same names, so that leaving one store is not leaving all. */
  async linkNamesakes(present: readonly Link[]): Promise<void> {
    const { links } = this.#table;
    for (const { name: store, locate } of this.#stores) {
      const lacking = present.filter(({ userId }) => !links.of(userId).some((link) => link.store === store));
      const answer =
        lacking.length > 0
          ? await locate?.(lacking.map(({ name }) => ({ key: undefined, userId: name })))
          : undefined;
      if (answer?.kind !== 'found') continue;

      const additions = (index: LinkIndex): LinkChange[] =>
        lacking.flatMap(({ userId }, at) => {
          const found = answer.results[at];
          if (found?.kind !== 'present' || index.row(store, entryOf(found.person))) return [];
          return index.accountOf(store, found.person) === userId
            ? { ...newLink(store, found.person, userId), wasLocated: true }
            : [];
        });
      if (additions(links).length > 0) await this.#table.change('check', additions);
    }
  }

  /**
   * Whether a new entry may be a renamed person's, in a rebuilt directory. Their name is not that of their account, so
   * nothing else stops it from getting a new, empty one.
   */
  async #mayBeRebuilt(store: string, person: Person): Promise<boolean> {
    const { links } = this.#table;
    if (links.accountOf(store, person) !== person.userId) return false;
    const earlier = (): Link[] =>
      links
        .rowsNamed(person.userId)
        .filter((link) => link.store === store && link.userId !== person.userId && link.status === 'active');
    // After this, someone who has simply left or been renamed again is no longer among them.
    await this.#reviewEach(earlier);
    const [link] = earlier();
    if (link && this.#repeats.isNew(`conflict ${link.name}`)) this.#log.warn(describeConflict(link));
    return link !== undefined;
  }

  /** Says whether every store gave a certain answer. */
  async #reviewEach(select: () => readonly Link[]): Promise<boolean> {
    for (let tries = 0; tries < REVIEW_TRIES; tries++) {
      const reviews = await Promise.all(
        this.#stores.map((store) =>
          this.review(
            store,
            select().filter((link) => link.store === store.name),
          ),
        ),
      );
      if (!reviews.every((review) => review.kind === 'done')) return false;
      if (!reviews.some(({ isOvertaken }) => isOvertaken)) return true;
    }
    return false;
  }

  // A new conflict is logged as a change. An admin who looks at the log later should find it too.
  #repeatConflict(name: UserId, known: Link | undefined): void {
    if (this.#repeats.isNew(`conflict ${name}`) && known?.status === 'conflict')
      this.#log.warn(describeConflict(known));
  }
}

function changesAtLogin(
  index: LinkIndex,
  store: string,
  person: Person,
  addressesHash: string,
): LinkChange[] {
  const known = index.row(store, entryOf(person));
  if (known && holdsAccount(known))
    return [{ ...known, status: 'active', name: person.userId, addressesHash }];

  const userId = index.accountOf(store, person);
  const earlier = userId && index.of(userId).find((link) => link.store === store);
  // Without a key, an entry cannot show that it is the one that was linked with one.
  if (!userId || (earlier && person.key === undefined))
    return known?.status === 'conflict' && known.name === person.userId
      ? []
      : [newLink(store, person, userId ?? person.userId, 'conflict')];

  const link = { ...newLink(store, person, userId), addressesHash };
  return earlier ? [removedLink(earlier), { ...link, isChosen: earlier.isChosen }] : [link];
}
