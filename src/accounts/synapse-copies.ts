import { hash } from 'node:crypto';
import { batchesOf } from '../matrix/batches.ts';
import { distinctThreepids, threepidKey } from '../matrix/threepid.ts';
import type { UserId } from '../matrix/user-id.ts';
import type { State } from '../state/state.ts';
import type { Tables } from '../state/tables.ts';
import { holdsAccount } from './link.ts';
import type { LinkTable } from './link-table.ts';
import type { Present } from './review.ts';
import type { AccountsSettings } from './settings.ts';
import type { AccountOutcome, AccountUpdate, SynapseModule } from './synapse-module.ts';

const ACCOUNTS_PER_CALL = 50;

/** The people of each store that gave a certain answer, by the store's name. */
export type PresentByStore = ReadonlyMap<string, Present>;

type AccountRow = Tables['mxgate_accounts'];

/** Keeps Synapse's side of each linked account in step: its mark, whether its person has left, its name and addresses. */
export class SynapseCopies {
  readonly #module: SynapseModule;
  readonly #table: LinkTable;
  readonly #state: State;
  readonly #adopt: AccountsSettings['adopt'];

  constructor(module: SynapseModule, table: LinkTable, state: State, adopt: AccountsSettings['adopt']) {
    this.#module = module;
    this.#table = table;
    this.#state = state;
    this.#adopt = adopt;
  }

  /** The rule by which Synapse may mark this account. None if it has no link. */
  adoptionOf(userId: UserId): AccountsSettings['adopt'] | undefined {
    const links = this.#table.links.of(userId);
    if (links.length === 0) return undefined;
    return links.some(({ isChosen }) => isChosen) ? 'all' : this.#adopt;
  }

  /** Whether Synapse has refused the link. A parallel login may bring that about after a password was accepted. */
  wasRefused(userId: UserId): boolean {
    const { links } = this.#table;
    return links.of(userId).length === 0 && links.rowsOf(userId).some(({ status }) => status === 'refused');
  }

  /** Whether the account had a password in Synapse when it was linked. Null if Synapse has not said. */
  async keepsPassword(userId: UserId): Promise<boolean | null> {
    return keepsPasswordIn(
      await this.#state.useExisting((db) =>
        db.selectFrom('mxgate_accounts').selectAll().where('user_id', '=', userId).executeTakeFirst(),
      ),
    );
  }

  /** Sends every account that differs from what Synapse last took. @throws SynapseModuleError */
  async sendChanged(epoch: string, present: PresentByStore, beforeEachCall: () => void): Promise<void> {
    const { links } = this.#table;
    const rows = await this.#state.useExisting((db) =>
      db.selectFrom('mxgate_accounts').selectAll().execute(),
    );
    const known = new Map(rows?.map((row) => [row.user_id, row]));
    const userIds = new Set([
      ...links
        .rows()
        .filter(holdsAccount)
        .map(({ userId }) => userId),
      ...known.keys(),
    ]);
    const updates = [...userIds].flatMap(
      (userId) => this.#updateOf(userId, keepsPasswordIn(known.get(userId)), present) ?? [],
    );

    // Only one account can have an address in Synapse. When the other gives it up, this one must be sent again.
    const holders = new Map<string, number>();
    for (const key of updates.flatMap(({ threepids }) => threepids?.map(threepidKey) ?? []))
      holders.set(key, (holders.get(key) ?? 0) + 1);
    const hashOf = ({ keepsPassword: _, ...update }: AccountUpdate): string => {
      const sharers = update.threepids?.map((threepid) => holders.get(threepidKey(threepid)));
      const revisions = links
        .of(update.userId)
        .map(({ revision }) => revision)
        .sort();
      return hash('sha256', JSON.stringify([epoch, update, sharers, revisions]), 'base64url');
    };

    const due = updates
      .map((update) => ({ update, sentHash: hashOf(update) }))
      .filter(({ update, sentHash }) => known.get(update.userId)?.sent_hash !== sentHash);
    for (const batch of batchesOf(due, ACCOUNTS_PER_CALL)) {
      beforeEachCall();
      const outcomes = await this.#module.update(batch.map(({ update }) => update));
      for (const [index, { update, sentHash }] of batch.entries()) {
        const outcome = outcomes[index];
        // Single sign-on makes an account without telling us, so one that is missing is sent at each check.
        const isAwaited = outcome?.status === 'missing' && update.standing === 'active';
        if (!outcome || (isAwaited && known.get(update.userId)?.sent_hash === null)) continue;
        await this.note({ ...outcome, userId: update.userId }, isAwaited ? null : sentHash);
      }
    }
  }

  /** Sends one account's link at once, without its name and addresses. @throws SynapseModuleError */
  async send(userId: UserId): Promise<AccountOutcome | undefined> {
    const [outcome] = await this.#module.update([
      this.#bareUpdateOf(userId, await this.keepsPassword(userId)),
    ]);
    if (outcome) await this.note({ ...outcome, userId });
    return outcome;
  }

  /** Takes in what Synapse made of an account. */
  async note(
    { userId, status, keepsPassword }: AccountOutcome,
    sentHash: string | null = null,
  ): Promise<void> {
    if (status === 'failed') return;
    if (status === 'reserved' || status === 'has_password')
      await this.#table.change('check', (links) =>
        links.of(userId).map((link) => ({ ...link, status: 'refused' })),
      );

    await this.#state.use(async (db) => {
      if (status !== 'linked' && !(status === 'missing' && this.adoptionOf(userId))) {
        await db.deleteFrom('mxgate_accounts').where('user_id', '=', userId).execute();
        return;
      }
      const facts: Partial<AccountRow> = { sent_hash: sentHash };
      if (typeof keepsPassword === 'boolean') facts.keeps_password = keepsPassword ? 1 : 0;
      await db
        .insertInto('mxgate_accounts')
        .values({ user_id: userId, ...facts })
        .onConflict((conflict) => conflict.column('user_id').doUpdateSet(facts))
        .execute();
    });
  }

  #bareUpdateOf(userId: UserId, keepsPassword: boolean | null): AccountUpdate {
    const standing = this.#table.links.standingOf(userId);
    // A leaver's mailbox may be handed on, and Synapse would send it their notifications.
    const threepids = standing === 'left' ? [] : null;
    return {
      userId,
      adopt: this.adoptionOf(userId) ?? this.#adopt,
      standing,
      keepsPassword,
      displayName: null,
      threepids,
    };
  }

  /** None while a store of the account is in doubt. */
  #updateOf(
    userId: UserId,
    keepsPassword: boolean | null,
    present: PresentByStore,
  ): AccountUpdate | undefined {
    const update = this.#bareUpdateOf(userId, keepsPassword);
    const { links } = this.#table;
    const active = links
      .of(userId)
      .filter(({ store, status }) => status === 'active' && links.isConfigured(store));
    if (active.length === 0) return update;
    if (active.some(({ store }) => !present.has(store))) return undefined;

    // In the order of the stores, as the first one with a name gives it.
    const found = [...present].flatMap(([store, people]) =>
      active.filter((link) => link.store === store).map(({ entry }) => people.get(entry)),
    );
    const threepids = found.flatMap((one) => one?.person.threepids ?? []);
    return {
      ...update,
      displayName: found.find((one) => one?.person.displayName)?.person.displayName ?? null,
      threepids: found.every((one) => one?.knowsAddresses) ? distinctThreepids(threepids) : null,
    };
  }
}

function keepsPasswordIn(row: AccountRow | undefined): boolean | null {
  return typeof row?.keeps_password === 'number' ? row.keeps_password === 1 : null;
}
