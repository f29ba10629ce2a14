import { batchesOf } from '../matrix/batches.ts';
import type { UserId } from '../matrix/user-id.ts';
import type { Logger } from '../observability/logger.ts';
import { errorMessage } from '../observability/network-error.ts';
import { RepeatFilter } from '../observability/repeat-filter.ts';
import { type State, Unavailable } from '../state/state.ts';
import type { Tables } from '../state/tables.ts';
import { shownStatus } from './link.ts';
import type { LinkIndex } from './link-index.ts';

const PARALLEL_CALLS = 4;

/** Something to do in another system when a person leaves, and perhaps to undo when they return. */
export interface LeaverStep {
  /** It is stored, so it must never change. */
  readonly id: string;
  /** For the log, such as "lock the account in MAS". */
  readonly description: string;
  /** `note` is what an earlier try has saved. It rejects, with a message for the admin, if it must be tried again. */
  apply(userId: UserId, note: string | null, saveNote: (note: string | null) => Promise<void>): Promise<void>;
  undo?(userId: UserId, note: string | null): Promise<void>;
}

type StepRow = Tables['mxgate_leaver_steps'];

/** Sees each step through for each leaver. What is done stands in the database, so a restart loses nothing. */
export class LeaverSteps {
  readonly #steps: LeaverStep[] = [];
  readonly #links: LinkIndex;
  readonly #state: State;
  readonly #log: Logger;
  readonly #repeats = new RepeatFilter(10 * 60_000);

  constructor(links: LinkIndex, state: State, log: Logger) {
    this.#links = links;
    this.#state = state;
    this.#log = log;
  }

  add(...steps: readonly LeaverStep[]): void {
    this.#steps.push(...steps);
  }

  /** Does what is due for everyone, or for one account. What fails is tried again at the next call. @throws Unavailable */
  async catchUp(only?: UserId): Promise<void> {
    for (const step of this.#steps) {
      const rows = await this.#state.useExisting((db) => {
        const ofStep = db.selectFrom('mxgate_leaver_steps').selectAll().where('step', '=', step.id);
        return (only ? ofStep.where('user_id', '=', only) : ofStep).execute();
      });
      const done = new Map(rows?.map((row) => [row.user_id, row]));
      const gone = only
        ? [only]
        : this.#links.rows().flatMap((link) => (shownStatus(link) === 'gone' ? link.userId : []));
      const due = [...new Set([...gone, ...done.keys()])].filter(
        (userId) => this.#departureOf(userId) !== done.get(userId)?.revision,
      );

      // In a new order each time, so that a few who always fail cannot hold up the rest.
      for (const batch of batchesOf(shuffled(due), PARALLEL_CALLS)) {
        const results = await Promise.all(batch.map((userId) => this.#try(step, userId, done.get(userId))));
        // A server that is down would cost its deadline for each leaver.
        if (results.length === PARALLEL_CALLS && !results.includes(true)) break;
      }
    }
  }

  /** A number that differs each time that the person leaves. None while they have not. */
  #departureOf(userId: UserId): number | undefined {
    if (this.#links.standingOf(userId) !== 'left') return undefined;
    return Math.max(...this.#links.of(userId).map(({ revision }) => revision));
  }

  async #try(step: LeaverStep, userId: UserId, row: StepRow | undefined): Promise<boolean> {
    const departure = this.#departureOf(userId);
    let note = row?.note ?? null;
    try {
      if (departure === undefined) {
        await step.undo?.(userId, note);
        await this.#state.use((db) =>
          db
            .deleteFrom('mxgate_leaver_steps')
            .where('step', '=', step.id)
            .where('user_id', '=', userId)
            .execute(),
        );
        return true;
      }
      await step.apply(userId, note, (saved) => {
        note = saved;
        return this.#save({ step: step.id, user_id: userId, revision: 0, note });
      });
      await this.#save({ step: step.id, user_id: userId, revision: departure, note });
      return true;
    } catch (error) {
      if (error instanceof Unavailable) throw error;
      const action = departure === undefined ? `undo "${step.description}"` : step.description;
      const problem = `Cannot ${action}: ${errorMessage(error)} mxgate will keep trying.`;
      if (this.#repeats.isNew(problem)) this.#log.warn({ userId }, problem);
      return false;
    }
  }

  async #save(row: StepRow): Promise<void> {
    await this.#state.use((db) =>
      db
        .insertInto('mxgate_leaver_steps')
        .values(row)
        .onConflict((conflict) => conflict.columns(['step', 'user_id']).doUpdateSet(row))
        .execute(),
    );
  }
}

function shuffled<Item>(items: readonly Item[]): Item[] {
  return items
    .map((item) => ({ item, place: Math.random() }))
    .sort((a, b) => a.place - b.place)
    .map(({ item }) => item);
}
