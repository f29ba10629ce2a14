import type { Threepid } from '../../matrix/threepid.ts';
import type { UserId } from '../../matrix/user-id.ts';
import type { SharedSecret } from '../../state/secrets.ts';
import type { State } from '../../state/state.ts';
import type { Holding } from './hash-table.ts';
import { lookupHash } from './lookup-hash.ts';

const HASHES_PER_QUERY = 500;
const HASH = /^[\w-]{43}$/;

/** The addresses that people have proved and published themselves. */
export class Bindings {
  readonly #state: State;
  readonly #pepper: SharedSecret;

  constructor(state: State, pepper: SharedSecret) {
    this.#state = state;
    this.#pepper = pepper;
  }

  /** Whoever proved the address last has it. */
  async bind(threepid: Threepid, userId: UserId): Promise<void> {
    const holder = { user_id: userId, bound_at: Date.now() };
    const row = { lookup_hash: lookupHash(threepid, await this.#pepper.get()), ...threepid, ...holder };
    await this.#state.use((db) =>
      db
        .insertInto('mxgate_bindings')
        .values(row)
        .onConflict((conflict) => conflict.column('lookup_hash').doUpdateSet(holder))
        .execute(),
    );
  }

  /** Says whether there was such a binding. */
  async unbind(threepid: Threepid, userId: UserId): Promise<boolean> {
    const hash = lookupHash(threepid, await this.#pepper.get());
    const { numDeletedRows } = await this.#state.use((db) =>
      db
        .deleteFrom('mxgate_bindings')
        .where('lookup_hash', '=', hash)
        .where('user_id', '=', userId)
        .executeTakeFirst(),
    );
    return numDeletedRows > 0;
  }

  /** One result for each 3PID, in the same order. */
  async holdersOf(threepids: readonly Threepid[]): Promise<(UserId | undefined)[]> {
    const pepper = await this.#pepper.peek();
    if (pepper === undefined) return threepids.map(() => undefined);
    const hashes = threepids.map((threepid) => lookupHash(threepid, pepper));
    const found = await this.byHash(hashes);
    return hashes.map((hash) => found.get(hash)?.userId);
  }

  async byHash(asked: readonly string[]): Promise<Map<string, Holding>> {
    const hashes = asked.filter((hash) => HASH.test(hash));
    const found = new Map<string, Holding>();
    for (let start = 0; start < hashes.length; start += HASHES_PER_QUERY) {
      const some = hashes.slice(start, start + HASHES_PER_QUERY);
      const rows = await this.#state.use((db) =>
        db.selectFrom('mxgate_bindings').selectAll().where('lookup_hash', 'in', some).execute(),
      );
      for (const { lookup_hash, medium, address, user_id } of rows)
        found.set(lookup_hash, { threepid: { medium, address }, userId: user_id });
    }
    return found;
  }
}
