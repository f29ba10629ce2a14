import { hash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { UserId } from '../matrix/user-id.ts';
import type { Logger } from '../observability/logger.ts';
import { RepeatFilter } from '../observability/repeat-filter.ts';
import type { State } from '../state/state.ts';
import type { Tables } from '../state/tables.ts';
import type { Store } from '../stores/store.ts';
import type { Link } from './link.ts';
import type { LinkTable } from './link-table.ts';
import type { Present } from './review.ts';
import { locateLinks, presentIn } from './review.ts';
import type { PresentByStore } from './synapse-copies.ts';
import type { SynapseModule } from './synapse-module.ts';
import { SynapseModuleError } from './synapse-module.ts';

/** A version may be a time in whole seconds. Once that second is over, no later change can share it. */
const VERSION_GRAIN_MS = 1000;
/** A photo without a version is fetched this often. */
const UNVERSIONED_PERIOD_MS = 86_400_000;
/** So many failures in a row mean an outage, and the other photos wait for the next check. */
const FAILURES_IN_A_ROW = 3;

type PhotoColumns = Pick<Tables['mxgate_accounts'], 'photo_version' | 'refused_photo'>;

/** An entry that may have a photo, as its store has just described it. */
interface Holder {
  readonly store: Store;
  readonly link: Link;
  readonly name: UserId;
  readonly version: string | number;
}

interface Due {
  readonly userId: UserId;
  readonly holders: readonly Holder[];
  readonly version: string;
  readonly refused: string | null;
}

interface PhotosOptions {
  /** The stores that check passwords, with the IDs that their names give. */
  stores: readonly Store[];
  maxBytes: number;
  module: SynapseModule;
  table: LinkTable;
  state: State;
  log: Logger;
}

/** Gives Synapse the photo of each linked account. Failures are logged, and the next check tries again. */
export class Photos {
  readonly #options: PhotosOptions;
  readonly #stores: readonly Store[];
  readonly #repeats = new RepeatFilter(3_600_000);
  readonly #failedAt = new Map<UserId, number>();

  constructor(options: PhotosOptions) {
    this.#options = options;
    this.#stores = options.stores.filter(({ photo }) => photo);
  }

  /** Whether any store has photos. */
  get isOn(): boolean {
    return this.#stores.length > 0;
  }

  /** Sends the photos that may have changed, for as long as `mayGoOn` says. @throws Unavailable */
  async sendChanged(epoch: string, present: PresentByStore, mayGoOn: () => boolean): Promise<void> {
    if (!this.isOn) return;
    const { module, state, maxBytes } = this.#options;
    const rows = await state.useExisting((db) => db.selectFrom('mxgate_accounts').selectAll().execute());
    const candidates = (rows ?? []).flatMap((row) => {
      const holders = this.#holdersOf(row.user_id, present);
      return holders.length > 0 ? { row, holders } : [];
    });
    if (candidates.length === 0) return;
    const limits = await module.mediaLimits().catch((error) => this.#logFailure(error));
    if (limits === undefined) return;

    const terms = JSON.stringify([epoch, limits, maxBytes]);
    const due = candidates.flatMap(({ row, holders }): Due | [] => {
      const versions = holders.map(({ link, version }) => [link.entry, version]);
      const version = digestOf(JSON.stringify([terms, versions]));
      if (version === row.photo_version) return [];
      return { userId: row.user_id, holders, version, refused: row.refused_photo };
    });
    if (due.length === 0) return;

    // Accounts that keep failing must not hold up the others.
    const lastFailure = ({ userId }: Due): number => this.#failedAt.get(userId) ?? 0;
    due.sort((one, other) => lastFailure(one) - lastFailure(other));
    await sleep(VERSION_GRAIN_MS);
    let failures = 0;
    for (const account of due) {
      if (failures === FAILURES_IN_A_ROW || !mayGoOn()) return;
      const columns = await this.#send(account, terms).catch((error) => this.#logFailure(error));
      failures = columns ? 0 : failures + 1;
      if (!columns) {
        this.#failedAt.set(account.userId, Date.now());
        continue;
      }
      this.#failedAt.delete(account.userId);
      await this.#note(account.userId, columns);
    }
  }

  /** For accounts that a login has just created or linked. @throws Unavailable */
  async sendFirst(userIds: readonly UserId[], mayGoOn: () => boolean): Promise<void> {
    const { module, table } = this.#options;
    // A check may have come just before Synapse had the account.
    for (const userId of userIds) await this.#note(userId, { photo_version: null });
    const epoch = await module.epoch().catch((error) => this.#logFailure(error));
    if (epoch === undefined) return;

    const links = userIds.flatMap((userId) => table.links.of(userId));
    const present = new Map<string, Present>();
    for (const store of this.#stores) {
      const findings = await locateLinks(
        store,
        links.filter((link) => link.store === store.name),
      );
      present.set(store.name, presentIn(findings ?? []));
    }
    await this.sendChanged(epoch, present, mayGoOn);
  }

  /** In the order of the stores. None for a leaver, or while one of the entries is in doubt. */
  #holdersOf(userId: UserId, present: PresentByStore): Holder[] {
    const holders: Holder[] = [];
    const links = this.#options.table.links.of(userId);
    for (const store of this.#stores) {
      const link = links.find((one) => one.store === store.name && one.status === 'active');
      if (!link) continue;
      const found = present.get(store.name)?.get(link.entry);
      if (!found) return [];
      const version = found.photoVersion ?? Math.floor(Date.now() / UNVERSIONED_PERIOD_MS);
      holders.push({ store, link, name: found.person.userId, version });
    }
    return holders;
  }

  /** Gives what to remember, or nothing if a store is in doubt. @throws SynapseModuleError */
  async #send({ userId, holders, version, refused }: Due, terms: string): Promise<PhotoColumns | undefined> {
    const photo = await firstPhotoOf(holders);
    if (photo === 'in-doubt') return undefined;
    const attempt = digestOf(terms + digestOf(photo ?? ''));
    if (attempt === refused) return { photo_version: version, refused_photo: refused };

    const { module, maxBytes, log } = this.#options;
    const refusal =
      photo && photo.length > maxBytes
        ? `It has ${photo.length} bytes, and accounts.maxPhotoBytes is ${maxBytes}.`
        : await module.offerPhoto(userId, photo);
    if (refusal && (await this.#isNewRefusal(userId, attempt)))
      log.warn({ userId }, `The photo of ${userId} is not used as the avatar. ${refusal}`);
    return { photo_version: version, refused_photo: refusal ? attempt : null };
  }

  // A first login and the regular check may both have tried the photo.
  async #isNewRefusal(userId: UserId, attempt: string): Promise<boolean> {
    const { numUpdatedRows } = await this.#options.state.use((db) =>
      db
        .updateTable('mxgate_accounts')
        .set({ refused_photo: attempt })
        .where('user_id', '=', userId)
        .where((row) => row.or([row('refused_photo', 'is', null), row('refused_photo', '!=', attempt)]))
        .executeTakeFirst(),
    );
    return numUpdatedRows > 0n;
  }

  async #note(userId: UserId, columns: Partial<PhotoColumns>): Promise<void> {
    await this.#options.state.useExisting((db) =>
      db.updateTable('mxgate_accounts').set(columns).where('user_id', '=', userId).execute(),
    );
  }

  #logFailure(error: unknown): undefined {
    if (!(error instanceof SynapseModuleError)) throw error;
    if (this.#repeats.isNew(error.message))
      this.#options.log.warn(
        `A photo could not be made an avatar, and will be tried again. ${error.message}`,
      );
  }
}

async function firstPhotoOf(holders: readonly Holder[]): Promise<Buffer | undefined | 'in-doubt'> {
  for (const { store, link, name } of holders) {
    const answer = await store.photo?.(name);
    if (answer?.kind === 'down') return 'in-doubt';
    // A photo is fetched by name, and the name may have changed hands since the entry was found.
    const found = presentIn((await locateLinks(store, [link])) ?? []).get(link.entry);
    if (found?.person.userId !== name) return 'in-doubt';
    if (answer?.kind === 'found' && answer.bytes.length > 0) return answer.bytes;
  }
  return undefined;
}

function digestOf(content: string | Buffer): string {
  return hash('sha256', content, 'base64url');
}
