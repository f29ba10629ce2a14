import { hash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Person } from '../matrix/person.ts';
import type { UserId } from '../matrix/user-id.ts';
import type { Logger } from '../observability/logger.ts';
import type { Metrics } from '../observability/metrics.ts';
import { RepeatFilter } from '../observability/repeat-filter.ts';
import type { State } from '../state/state.ts';
import type { ConfiguredStore } from '../stores/blocks.ts';
import type { Store } from '../stores/store.ts';
import type { Unlinked } from './adoption.ts';
import { planAdoption, stillUnlinked } from './adoption.ts';
import { changeLog } from './change-log.ts';
import { LeaverSteps } from './leaver-steps.ts';
import { LinkTable } from './link-table.ts';
import { withLinks } from './linked-store.ts';
import type { Standing } from './linker.ts';
import { Linker } from './linker.ts';
import { Photos } from './photos.ts';
import type { AccountsSettings } from './settings.ts';
import { SynapseCopies } from './synapse-copies.ts';
import type { SynapseModule } from './synapse-module.ts';

export interface AccountsOptions {
  settings: AccountsSettings;
  /** The config of each store, in the order of `stores`. */
  configured: readonly ConfiguredStore[];
  stores: readonly Store[];
  synapse: SynapseModule;
  state: State;
  metrics: Metrics;
  log: Logger;
}

/** Who has which account. Features get the stores through it, so they all give a person the same ID. */
export class Accounts {
  /** The stores in their order, giving the IDs of accounts. */
  readonly stores: readonly Store[];
  /** The stores that check passwords, giving the IDs that names give. Only their entries are linked. */
  readonly passwordStores: readonly Store[];
  readonly table: LinkTable;
  readonly linker: Linker;
  readonly leaverSteps: LeaverSteps;
  readonly synapse: SynapseModule;
  readonly copies: SynapseCopies;
  readonly photos: Photos;
  /** Whether the config asks for links, and has a store that can have any. */
  readonly isOn: boolean;
  readonly adopt: AccountsSettings['adopt'];
  readonly #state: State;
  readonly #log: Logger;
  readonly #cacheTtlMs: number;
  readonly #once = new RepeatFilter();
  #isLinking = false;

  constructor({ settings, configured, stores, synapse, state, metrics, log }: AccountsOptions) {
    const withPasswords = configured.flatMap(({ kind, block }, index) => {
      const store = stores[index];
      return store?.authenticate ? { store, kind, block } : [];
    });
    const traits = withPasswords.map(({ store: { name, place }, kind }) => ({
      name,
      kind,
      place_hash: hash('sha256', place, 'base64url'),
    }));

    this.#state = state;
    this.#log = log;
    this.#cacheTtlMs = Math.min(...withPasswords.map(({ block }) => block.cache.ttl));
    this.isOn = settings.links && withPasswords.length > 0;
    this.adopt = settings.adopt;
    this.passwordStores = withPasswords.map(({ store }) => store);
    this.table = new LinkTable(state, traits, changeLog(log, metrics));
    this.linker = new Linker(this.table, this.passwordStores, log);
    this.leaverSteps = new LeaverSteps(this.table.links, state, log);
    this.synapse = synapse;
    this.copies = new SynapseCopies(synapse, this.table, state, settings.adopt);
    this.photos = new Photos({
      stores: this.passwordStores,
      maxBytes: settings.maxPhotoBytes,
      module: synapse,
      table: this.table,
      state,
      log,
    });

    const parts = { table: this.table, stateKey: state.key, admit: this.#admit.bind(this) };
    this.stores = stores.map((store) =>
      this.isOn && !store.holdsAccounts ? withLinks(store, parts) : store,
    );
  }

  /** From now on, an accepted password makes a link. A command that only tries a password never calls this. */
  startLinking(): void {
    this.#isLinking = true;
  }

  /** Whether links are on and can be stored. */
  get isInForce(): boolean {
    if (!this.isOn) return false;
    if (this.#state.canExist) return true;
    if (this.#once.isNew('no state')) {
      this.#log.warn(
        `mxgate cannot create its database. Until it can, an account belongs to whoever has its name in a store. Set ${this.#state.key} to a file that mxgate may write, or set accounts.links to false.`,
      );
    }
    return false;
  }

  /**
   * None for an account without a link. It may be as old as the stores' caches. If they take longer than
   * `patienceMs`, or the database is down, it is the last thing known.
   */
  async standingOf(userId: UserId, patienceMs: number): Promise<Standing | undefined> {
    if (!this.isOn) return undefined;
    const lastKnown = (): Standing | undefined => this.linker.lastStandingOf(userId, true);
    return Promise.race([
      this.linker.standingOf(userId, this.#cacheTtlMs).catch(() => lastKnown() ?? IN_DOUBT),
      sleep(patienceMs, undefined, { ref: false }).then(() => lastKnown() ?? IN_DOUBT),
    ]);
  }

  /**
   * Links accounts that Synapse knows to be a store's, unless they have or had a link. Says whether the stores
   * could answer. @throws Unavailable
   */
  async carryOver(accounts: readonly Unlinked[]): Promise<boolean> {
    if (!this.isInForce) return true;
    await this.table.refresh();
    const { links } = this.table;
    const unknown = accounts.filter(({ userId }) => links.rowsOf(userId).length === 0);
    const plan = await planAdoption(links, this.passwordStores, unknown);
    if (plan && plan.length > 0) await this.table.change('check', (latest) => stillUnlinked(latest, plan));
    return plan !== undefined;
  }

  async #admit(store: string, person: Person): Promise<UserId | 'conflict' | 'in-doubt'> {
    if (this.#isLinking && this.isInForce) return this.linker.admit(store, person);
    return this.table.links.accountOf(store, person) ?? 'conflict';
  }
}

const IN_DOUBT: Standing = { hasLeft: false, isInDoubt: true, store: undefined };
