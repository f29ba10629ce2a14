import { localUserId } from '../matrix/user-id.ts';
import type { Logger } from '../observability/logger.ts';
import type { Metrics } from '../observability/metrics.ts';
import { RepeatFilter } from '../observability/repeat-filter.ts';
import type { State } from '../state/state.ts';
import type { Accounts } from './accounts.ts';
import type { Link } from './link.ts';
import { shownStatus } from './link.ts';
import type { Present, Review, ReviewOptions } from './review.ts';
import { SynapseModuleError } from './synapse-module.ts';

/** If a process dies during a check, another takes over after this. A check renews it as it goes. */
const CLAIM_MS = 45_000;
/** However slow the stores, checking takes no more than a quarter of the time. */
const REST_PER_WORK = 3;
/** Thousands of new photos must not put off the next look at who has left. */
const PHOTO_TIME_MS = 10_000;

/** Looking for someone who is not there costs the most, so those who left long ago are looked for less often. */
const LONG_GONE_MS = 86_400_000;
const LONG_GONE_PERIOD_MS = 3_600_000;

export interface CheckOptions {
  accounts: Accounts;
  domain: string;
  state: State;
  metrics: Metrics;
  log: Logger;
}

export interface CheckResult {
  readonly reviews: ReadonlyMap<string, Review>;
  /** Why Synapse was not brought up to date. */
  readonly synapseProblem: SynapseModuleError | undefined;
}

class Stopped extends Error {}

/** Goes through all links: asks the stores who has left, returned or changed, and tells Synapse. */
export class RegularCheck {
  readonly #options: CheckOptions;
  readonly #repeats = new RepeatFilter(3_600_000);
  #carriedOverAt: string | undefined;
  #longGoneCheckedAt = 0;
  #isStopped = false;
  #hasClaim = false;

  constructor(options: CheckOptions) {
    this.#options = options;
  }

  /** Runs the check if it is due and no other process has taken it. Gives the time to try again. */
  async runIfDue(intervalMs: number): Promise<number> {
    const start = Date.now();
    // Without a database there are no links, but Synapse may have accounts to carry over.
    const hasState = this.#options.state.exists;
    if (hasState && !(await this.#claim(start))) {
      await this.#count();
      return Math.min(start + intervalMs, await this.#dueAt());
    }

    this.#hasClaim = true;
    const renewal = setInterval(
      () => this.#setDue(Date.now() + CLAIM_MS).catch(() => {}),
      CLAIM_MS / 3,
    ).unref();
    try {
      const { synapseProblem: problem } = await this.run({}, PHOTO_TIME_MS);
      // While Synapse is down, the gateway has said so already.
      if (
        problem &&
        this.#options.accounts.table.links.rows().length > 0 &&
        this.#repeats.isNew(problem.message)
      )
        this.#options.log[problem.isLacking ? 'warn' : 'info'](
          `Synapse's copies of names and addresses do not follow the stores. ${problem.message}`,
        );
    } catch (error) {
      if (!(error instanceof Stopped)) throw error;
    } finally {
      clearInterval(renewal);
      this.#hasClaim = false;
    }

    const rest = Math.max(intervalMs, (Date.now() - start) * REST_PER_WORK);
    const next = Date.now() + (this.#isStopped ? 0 : rest);
    await this.#setDue(next);
    return next;
  }

  /** Makes a check that is running end at its next step. */
  stop(): void {
    this.#isStopped = true;
  }

  /** Gives up the claim of a check that is cut off, so that the next one need not wait for it. It never rejects. */
  async release(): Promise<void> {
    if (this.#hasClaim) await this.#setDue(Date.now()).catch(() => {});
  }

  /** @throws Unavailable */
  async run(options?: ReviewOptions, photoTimeMs = Number.POSITIVE_INFINITY): Promise<CheckResult> {
    const { accounts, metrics } = this.#options;
    const { table, linker, synapse, copies, photos, passwordStores } = accounts;
    let synapseProblem: SynapseModuleError | undefined;
    const noteProblem = (error: unknown): undefined => {
      if (!(error instanceof SynapseModuleError)) throw error;
      synapseProblem = error;
    };

    const epoch = await synapse.epoch().catch(noteProblem);
    if (epoch !== undefined) await this.#carryOver(epoch).catch(noteProblem);

    await table.refresh();
    const now = Date.now();
    const withLongGone = now - this.#longGoneCheckedAt > LONG_GONE_PERIOD_MS;
    if (withLongGone) this.#longGoneCheckedAt = now;
    const isDue = ({ status, changedAt }: Link): boolean =>
      status === 'active' || (status !== 'removed' && (withLongGone || now - changedAt < LONG_GONE_MS));

    const reviews = new Map<string, Review>();
    const present = new Map<string, Present>();
    for (const store of passwordStores) {
      this.#expectRunning();
      const rows = table.links.rows(store.name).filter(isDue);
      const review = await linker.review(store, rows, options);
      reviews.set(store.name, review);
      if (review.kind !== 'done') continue;
      present.set(store.name, review.present);
      const active = table.links
        .rows(store.name)
        .filter(({ status, entry }) => status === 'active' && review.present.has(entry));
      if (passwordStores.length > 1) await linker.linkNamesakes(active);
    }

    await accounts.leaverSteps.catchUp();
    if (epoch !== undefined)
      await copies.sendChanged(epoch, present, () => this.#expectRunning()).catch(noteProblem);
    await this.#count();
    if (present.size === passwordStores.length) metrics.accountsChecked.setToCurrentTime();

    const photosUntil = Date.now() + photoTimeMs;
    if (epoch !== undefined)
      await photos.sendChanged(epoch, present, () => !this.#isStopped && Date.now() < photosUntil);
    return { reviews, synapseProblem };
  }

  // Synapse's marks outlive a lost database of ours, and so do the notes of an earlier release.
  async #carryOver(epoch: string): Promise<void> {
    if (this.#carriedOverAt === epoch) return;
    const { accounts, domain } = this.#options;
    const marked = (await accounts.synapse.accounts('linked')).flatMap(
      ({ userId: written, origin, isDeactivated }) => {
        const userId = localUserId(written, domain);
        return userId && !isDeactivated ? { userId, origin: origin ?? undefined, isFromStore: true } : [];
      },
    );
    if (await accounts.carryOver(marked)) this.#carriedOverAt = epoch;
  }

  async #count(): Promise<void> {
    const { accounts, metrics } = this.#options;
    await accounts.table.refresh();
    const counts = { linked: 0, gone: 0, conflict: 0 };
    for (const link of accounts.table.links.rows()) {
      const status = shownStatus(link);
      if (status) counts[status]++;
    }
    for (const [status, count] of Object.entries(counts)) metrics.accountLinks.set({ status }, count);
  }

  #expectRunning(): void {
    if (this.#isStopped) throw new Stopped();
  }

  async #claim(now: number): Promise<boolean> {
    const { numUpdatedRows } = await this.#options.state.use((db) =>
      db
        .updateTable('mxgate_counters')
        .set({ value: now + CLAIM_MS })
        .where('name', '=', 'account_check_due')
        .where('value', '<=', now)
        .executeTakeFirst(),
    );
    return numUpdatedRows > 0n;
  }

  async #dueAt(): Promise<number> {
    const { value } = await this.#options.state.use((db) =>
      db
        .selectFrom('mxgate_counters')
        .select('value')
        .where('name', '=', 'account_check_due')
        .executeTakeFirstOrThrow(),
    );
    return value;
  }

  async #setDue(value: number): Promise<void> {
    await this.#options.state.useExisting((db) =>
      db.updateTable('mxgate_counters').set({ value }).where('name', '=', 'account_check_due').execute(),
    );
  }
}
