import { LRUCache } from 'lru-cache';
import { type Threepid, threepidKey } from '../../matrix/threepid.ts';
import type { UserId } from '../../matrix/user-id.ts';
import type { Logger } from '../../observability/logger.ts';
import { BackgroundTask } from '../../state/background-task.ts';
import { type Ask, askInOrder, lookupOf } from '../lookup/ask-in-order.ts';
import type { InviteTable, Stage } from './invite-table.ts';
import { expiryLine, type InviteSettings, lookupPeriodMs } from './settings.ts';

const INVITES_PER_ROUND = 100;
const LEAST_REST_MS = 1000;
/** However many log in, looking for their invites takes no more than a tenth of the time. */
const REST_PER_WORK = 9;

export interface LoggedIn {
  readonly userId: UserId;
  readonly threepids?: readonly Threepid[] | undefined;
}

export interface ResolverOptions {
  settings: InviteSettings;
  invites: InviteTable;
  askHere: Ask;
  askEverywhere: Ask;
  deliverDue(): Promise<void>;
  log: Logger;
}

/** Sees stored invites to their end. What is due stands in the database, so a restart loses nothing. */
export class InviteResolver {
  readonly #options: ResolverOptions;
  readonly #timed: BackgroundTask;
  readonly #afterLogin: BackgroundTask;
  readonly #deliveries: BackgroundTask;
  readonly #loggedInWith = new LRUCache<string, UserId>({ max: 10_000, ttl: 600_000 });
  #restUntil = 0;

  constructor(options: ResolverOptions) {
    const { log, deliverDue } = options;
    this.#options = options;
    this.#timed = new BackgroundTask(() => this.#lookUpDue().then(() => this.#nextRound('pending')), log);
    this.#deliveries = new BackgroundTask(() => deliverDue().then(() => this.#nextRound('resolved')), log);
    this.#afterLogin = new BackgroundTask(() => this.#lookUpAllHere(), log);
    this.#timed.wake();
    this.#deliveries.wake();
  }

  /** A store that only checks passwords names a person's addresses at their login, and at no other time. */
  afterLogin(person?: LoggedIn): void {
    for (const threepid of person?.threepids ?? [])
      this.#loggedInWith.set(threepidKey(threepid), person?.userId);
    this.#afterLogin.wake();
  }

  afterBind(threepid: Threepid): Promise<void> {
    return this.#resolve([threepid], this.#options.askHere);
  }

  deliverAt(time: number): void {
    this.#deliveries.wake(time);
  }

  async stop(): Promise<void> {
    await Promise.all([this.#timed, this.#afterLogin, this.#deliveries].map((task) => task.stop()));
  }

  async #lookUpDue(): Promise<void> {
    const { settings, invites, askEverywhere } = this.#options;
    await this.#expire();
    const due = await invites.claim('pending', INVITES_PER_ROUND, lookupPeriodMs(settings));
    const addresses = new Map(
      due.map(({ medium, address }) => [threepidKey({ medium, address }), { medium, address }]),
    );
    await this.#resolve([...addresses.values()], askEverywhere);
  }

  // One last lookup comes first: the gateway may have been off when the person arrived.
  async #expire(): Promise<void> {
    const { settings, invites, askEverywhere, log } = this.#options;
    const line = expiryLine(settings);
    const overdue = await invites.pendingAddresses(line);
    const results = await askEverywhere(overdue);
    let count = 0;
    for (const [index, threepid] of overdue.entries()) {
      const result = results[index];
      if (result?.kind === 'found') await invites.resolve(threepid, result.userId, -1);
      else if (result?.kind !== 'down')
        count += await invites.expire(threepid, line, settings.expiration.resolveTo);
    }
    if (count > 0) log.info({ count }, 'Invites have expired');
    if (overdue.length > 0) this.#deliveries.wake();
  }

  async #lookUpAllHere(): Promise<number | undefined> {
    const start = Date.now();
    if (start < this.#restUntil) return this.#restUntil;
    const atLogins: Ask = async (threepids) =>
      threepids.map((threepid) => lookupOf(this.#loggedInWith.get(threepidKey(threepid))));
    const { invites, askHere } = this.#options;
    await this.#resolve(await invites.pendingAddresses(), (threepids) =>
      askInOrder([askHere, atLogins], threepids),
    );
    this.#restUntil = Date.now() + Math.max(LEAST_REST_MS, (Date.now() - start) * REST_PER_WORK);
    return undefined;
  }

  async #resolve(threepids: readonly Threepid[], ask: Ask): Promise<void> {
    const { settings, invites } = this.#options;
    const results = await ask(threepids);
    for (const [index, threepid] of threepids.entries()) {
      const result = results[index];
      if (result?.kind !== 'found') continue;
      await invites.resolve(threepid, result.userId, expiryLine(settings));
      this.#deliveries.wake();
    }
  }

  // Never later than one period: another process may store work, and die before it is done.
  async #nextRound(stage: Stage): Promise<number> {
    const { settings, invites } = this.#options;
    const latest = Date.now() + lookupPeriodMs(settings);
    return Math.min((await invites.nextDue(stage)) ?? latest, latest);
  }
}
