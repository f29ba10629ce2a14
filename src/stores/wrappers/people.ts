import type { Person } from '../../matrix/person.ts';
import { distinctThreepids, normaliseThreepid } from '../../matrix/threepid.ts';
import { isReservedLocalpart, localpartOf, type UserId } from '../../matrix/user-id.ts';
import { RepeatFilter } from '../../observability/repeat-filter.ts';
import { isUsableKey, KEY_RULE } from '../entry-key.ts';
import type { IdMapping, StoredId } from '../id-mapping.ts';
import { nameInId } from '../id-mapping.ts';
import type { SourceContext } from '../kind.ts';
import type { Entry } from '../source.ts';
import type { Ambiguous, Lookup } from '../store.ts';

/** Turns what a source holds into what features may rely on, and tells the admin of data that will not do. */
export class People {
  readonly #ids: IdMapping;
  readonly #context: SourceContext;
  readonly #once = new RepeatFilter();
  readonly #repeats = new RepeatFilter(60_000);

  constructor(ids: IdMapping, context: SourceContext) {
    this.#ids = ids;
    this.#context = context;
  }

  /** Leaves out entries that have no usable ID. */
  from(entries: readonly Entry[]): Person[] {
    return entries.flatMap((entry) => {
      const userId = this.#userIdOf(entry.id);
      if (!userId) return [];
      const threepids = (entry.threepids ?? []).flatMap(
        (raw) => normaliseThreepid(raw, this.#context.region) ?? [],
      );
      return {
        userId,
        key: this.#keyOf(entry),
        displayName: entry.displayName?.trim() || undefined,
        avatarUrl: entry.avatarUrl?.startsWith('mxc://') ? entry.avatarUrl : undefined,
        threepids: distinctThreepids(threepids),
        roles: [...new Set(entry.roles)],
        keywords: [...(entry.keywords ?? []), ...(entry.aliases ?? []).map(nameInId)],
      };
    });
  }

  /** The one person among the holders of an address or a name. */
  holderAmong(entries: readonly Entry[], held: 'an address' | 'a name' = 'an address'): Lookup {
    const holders = this.from(entries.map(({ id, key }) => ({ id, key })));
    const userIds = [...new Set(holders.map(({ userId }) => userId))];
    const [key, otherKey] = new Set(holders.flatMap((holder) => holder.key ?? []));
    const [userId] = userIds;
    if (!userId) return { kind: 'not-found' };
    if (userIds.length === 1 && !otherKey) return { kind: 'found', userId, key };
    const who = userIds.length > 1 ? userIds.slice(0, 5).join(' and ') : `Several entries for ${userId}`;
    return this.ambiguous(`${who} share ${held}, so it resolves to nobody`);
  }

  ambiguous(message: string): Ambiguous {
    this.warn(message);
    return { kind: 'ambiguous' };
  }

  warn(message: string): void {
    if (this.#repeats.isNew(message)) this.#context.log.warn(message);
  }

  #keyOf({ key }: Entry): string | undefined {
    if (isUsableKey(key)) return key?.trim() || undefined;
    if (this.#once.isNew('key')) {
      this.#context.log.warn(
        `An entry in ${this.#context.key} has a key that cannot be used, so that person cannot log in. A key must be ${KEY_RULE}.`,
      );
    }
    return undefined;
  }

  #userIdOf(id: StoredId): UserId | undefined {
    const { key, log } = this.#context;
    const userId = this.#ids.userIdOf(id);
    if (!userId && this.#once.isNew('unusable')) {
      log.warn(`Leaving out entries whose ID is blank, too long, or not of the type that ${key} says`);
    }
    if (
      userId &&
      !('verbatim' in id) &&
      isReservedLocalpart(localpartOf(userId)) &&
      this.#once.isNew('reserved')
    ) {
      log.warn(
        `Synapse will not register ${userId}: it is all digits or starts with "_". Set ${key}.idPrefix.`,
      );
    }
    return userId;
  }
}
