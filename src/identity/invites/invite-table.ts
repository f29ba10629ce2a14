import type { Threepid } from '../../matrix/threepid.ts';
import type { UserId } from '../../matrix/user-id.ts';
import type { State } from '../../state/state.ts';
import type { InviteRow } from '../../state/tables.ts';

/** An invite is `pending` until someone is known to hold its address, and `resolved` until it is delivered. */
export type Stage = 'pending' | 'resolved';

/** The stored invites. Each change is one statement, so any number of processes may share them. */
export class InviteTable {
  readonly #state: State;

  constructor(state: State) {
    this.#state = state;
  }

  async add(invite: InviteRow): Promise<void> {
    await this.#state.use((db) => db.insertInto('mxgate_invites').values(invite).execute());
  }

  async remove(token: string): Promise<void> {
    await this.#state.use((db) => db.deleteFrom('mxgate_invites').where('token', '=', token).execute());
  }

  /** Rejects if the database would refuse a write. It changes nothing. */
  checkWritable(): Promise<void> {
    return this.remove('');
  }

  /** Any one invite that has these values, and was made after that time. */
  find(values: Partial<InviteRow>, madeAfter = -1): Promise<InviteRow | undefined> {
    return this.#state.useExisting((db) =>
      db
        .selectFrom('mxgate_invites')
        .selectAll()
        .where((row) => row.and(values))
        .where('created_at', '>', madeAfter)
        .limit(1)
        .executeTakeFirst(),
    );
  }

  async pendingAddresses(madeBy = Number.MAX_SAFE_INTEGER): Promise<Threepid[]> {
    const rows = await this.#state.useExisting((db) =>
      db
        .selectFrom('mxgate_invites')
        .select(['medium', 'address'])
        .distinct()
        .where('created_at', '<=', madeBy)
        .where('invitee', 'is', null)
        .execute(),
    );
    return rows ?? [];
  }

  /** Gives the pending invites of an address to their invitee, unless they have expired. */
  async resolve({ medium, address }: Threepid, invitee: UserId, madeAfter: number): Promise<void> {
    await this.#state.use((db) =>
      db
        .updateTable('mxgate_invites')
        .set(resolvedTo(invitee))
        .where((row) => row.and({ medium, address, invitee: null }))
        .where('created_at', '>', madeAfter)
        .execute(),
    );
  }

  /** Ends the pending invites of an address that were made by that time, and says how many. */
  async expire({ medium, address }: Threepid, madeBy: number, heir: UserId | undefined): Promise<number> {
    const rows = await this.#state.useExisting((db) =>
      heir
        ? db
            .updateTable('mxgate_invites')
            .set(resolvedTo(heir))
            .where((row) => row.and({ medium, address, invitee: null }))
            .where('created_at', '<=', madeBy)
            .returning('token')
            .execute()
        : db
            .deleteFrom('mxgate_invites')
            .where((row) => row.and({ medium, address, invitee: null }))
            .where('created_at', '<=', madeBy)
            .returning('token')
            .execute(),
    );
    return rows?.length ?? 0;
  }

  /** Takes invites that are due, by putting them off. Of two processes that try at once, only one gets each. */
  async claim(stage: Stage, limit: number, forMs: number): Promise<InviteRow[]> {
    const now = Date.now();
    const isOrNot = stage === 'pending' ? 'is' : 'is not';
    const rows = await this.#state.useExisting((db) => {
      const due = db
        .selectFrom('mxgate_invites')
        .select('token')
        .where('invitee', isOrNot, null)
        .where('due_at', '<=', now);
      return (
        db
          .updateTable('mxgate_invites')
          .set({ due_at: now + forMs })
          .where('token', 'in', due.orderBy('due_at').limit(limit))
          // PostgreSQL tests these again after waiting for a rival's update. It does not repeat the subquery.
          .where('invitee', isOrNot, null)
          .where('due_at', '<=', now)
          .returningAll()
          .execute()
      );
    });
    return rows ?? [];
  }

  async retryLater({ token, attempts }: InviteRow, afterMs: number): Promise<void> {
    const changes = { attempts: attempts + 1, due_at: Date.now() + afterMs };
    await this.#state.use((db) =>
      db.updateTable('mxgate_invites').set(changes).where('token', '=', token).execute(),
    );
  }

  async nextDue(stage: Stage): Promise<number | undefined> {
    const row = await this.#state.useExisting((db) =>
      db
        .selectFrom('mxgate_invites')
        .select('due_at')
        .where('invitee', stage === 'pending' ? 'is' : 'is not', null)
        .orderBy('due_at')
        .limit(1)
        .executeTakeFirst(),
    );
    return row?.due_at;
  }
}

function resolvedTo(invitee: UserId): Partial<InviteRow> {
  return { invitee, resolved_at: Date.now(), due_at: Date.now() };
}
