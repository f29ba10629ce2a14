import { rm } from 'node:fs/promises';
import { formatDuration } from '../../../config/values.ts';
import type { Logger } from '../../../observability/logger.ts';
import { createLogger } from '../../../observability/logger.ts';
import { errorMessage } from '../../../observability/network-error.ts';
import { RepeatFilter } from '../../../observability/repeat-filter.ts';
import type { Down, Store } from '../../store.ts';
import type { Built } from './build-from-listing.ts';
import { buildInChild } from './build-in-child.ts';
import type { HeldIndex } from './held-index.ts';
import type { SavedIndex } from './index-file.ts';
import { readIndexFile, writeIndexFile } from './index-file.ts';
import type { IndexOrder } from './order.ts';
import { fingerprintOf, openOrderedStore } from './order.ts';

const FIRST_RETRY_MS = 5000;
/** Every process indexes the changed people anew at each change. Beyond so many, a listing is the better way. */
const MAX_CHANGES = 1000;
/** However slow the store, asking it what has changed takes no more than a fifth of the time. */
const REST_PER_WORK = 4;

export type Build = (signal: AbortSignal) => Promise<Built>;

/**
 * Keeps one index fresh. It lists everyone now and then, and in between asks what has changed, if the store can tell.
 * A listing that fails leaves the last good index in use.
 */
export class Follower {
  readonly #order: IndexOrder;
  readonly #held: HeldIndex;
  readonly #build: Build;
  readonly #log: Logger;
  readonly #closed = new AbortController();
  readonly #complaints = new Map<'listing' | 'changes' | 'file', string>();
  #cursor: { text: string } | undefined;
  #store: Promise<Store> | undefined;
  #listTimer: NodeJS.Timeout | undefined;
  #changesTimer: NodeJS.Timeout | undefined;
  #isListing = false;
  #failures = 0;
  #listingEnded = 0;
  /** Listings made before their time, since the last whole interval in which none was needed. */
  #earlyListings = 0;
  #needsListing = false;

  /** Without `build`, the listing is made in a process of its own. */
  constructor(order: IndexOrder, held: HeldIndex, log: Logger, build?: Build) {
    const warnings = new RepeatFilter();
    const warnOnce = (text: string): void => void (warnings.isNew(text) && log.warn(text));
    this.#order = order;
    this.#held = held;
    this.#log = log;
    this.#build = build ?? ((signal) => buildInChild(order, warnOnce, signal));
    // The file only bridges the time of the first listing. Who was deleted meanwhile is known only after that.
    void this.#restore().then(() => this.#list());
  }

  close(): void {
    this.#closed.abort();
    clearTimeout(this.#listTimer);
    this.#follow(undefined);
  }

  async #restore(): Promise<void> {
    const { file, settings } = this.#order;
    if (file === undefined) return;
    try {
      const saved = settings.persist
        ? await readIndexFile(file, fingerprintOf(this.#order), settings.maxAge)
        : undefined;
      if (!settings.persist) await rm(file, { force: true });
      if (!saved || this.#closed.signal.aborted) return;
      this.#adopt(saved);
      this.#log.info(`Read the index of ${saved.index.size} people from ${file}`);
    } catch (error) {
      this.#log.warn(`Ignoring the index file ${file}: ${errorMessage(error)}`);
    }
  }

  async #list(): Promise<void> {
    if (this.#isListing || this.#closed.signal.aborted) return;
    const { settings, key } = this.#order;
    const listedAt = Date.now();
    clearTimeout(this.#listTimer);
    this.#isListing = true;
    if (!this.#needsListing) this.#earlyListings = 0;
    this.#needsListing = false;
    const built = await this.#build(this.#closed.signal).catch(
      (error): Built => ({ kind: 'down', key: `${key}.index.enabled`, reason: errorMessage(error) }),
    );
    if (this.#closed.signal.aborted) return;

    if (built.kind === 'down') this.#fail(`${built.reason}. Check ${built.key}.`);
    // A store that is being restored, or whose account has lost its rights, lists nobody without an error.
    else if (built.index.size === 0 && this.#held.current?.size)
      this.#fail(`the store listed nobody. Check ${key}.`);
    else await this.#succeed({ ...built, listedAt });

    this.#isListing = false;
    this.#listingEnded = Date.now();
    const retryMs = this.#failures > 0 ? FIRST_RETRY_MS * 2 ** (this.#failures - 1) : settings.refresh;
    this.#listTimer = setTimeout(() => this.#list(), Math.min(retryMs, settings.refresh)).unref();
  }

  /** The pauses double, or one name for several servers would keep us listing. A listing that fails has its own. */
  #listEarly(): void {
    const pauseMs = this.#order.settings.changes * (2 ** this.#earlyListings - 1);
    this.#needsListing = true;
    if (this.#isListing || this.#failures > 0 || Date.now() - this.#listingEnded < pauseMs) return;
    this.#earlyListings++;
    void this.#list();
  }

  async #succeed(listed: SavedIndex): Promise<void> {
    const { file, settings, key } = this.#order;
    const isNews = this.#listTimer === undefined || this.#failures > 0;
    this.#failures = 0;
    this.#complaints.delete('listing');
    this.#adopt(listed);
    this.#log[isNews ? 'info' : 'debug'](
      `Indexed ${listed.index.size} people in ${formatDuration(Math.max(1, Date.now() - listed.listedAt))}`,
    );

    if (file === undefined || !settings.persist) return;
    await writeIndexFile(file, fingerprintOf(this.#order), listed).catch((error) =>
      this.#complain(
        'file',
        `Cannot keep the index for a restart: ${errorMessage(error)}. To do without, set ${key}.index.persist to false.`,
      ),
    );
  }

  #fail(problem: string): void {
    const meanwhile = this.#held.current ? 'the last index stays in use' : 'search is live';
    this.#complain('listing', `Cannot list everyone, so ${meanwhile}: ${problem}`);
    this.#failures++;
    this.#held.take({ kind: 'failed' });
  }

  #adopt({ index, listedAt, cursor }: SavedIndex): void {
    this.#held.take({ kind: 'listed', index, listedAt });
    this.#follow(this.#order.settings.changes > 0 ? cursor : undefined);
  }

  /** Starts afresh from this cursor, on new connections. None stops it. */
  #follow(cursor: string | undefined): void {
    clearTimeout(this.#changesTimer);
    this.#store?.then((store) => store.close()).catch(() => {});
    this.#store = undefined;
    this.#cursor = cursor === undefined ? undefined : { text: cursor };
    // At once, since the listing may lack what has changed while it was made.
    if (this.#cursor) void this.#askChanges(this.#cursor);
  }

  async #askChanges(cursor: { text: string }): Promise<void> {
    const { listing, settings, key } = this.#order;
    const start = performance.now();
    this.#store ??= openOrderedStore(this.#order, createLogger('off', process.stderr));
    const answer = await this.#store
      .then((store) => store.changes?.(listing, cursor.text))
      .catch((error): Down => ({ kind: 'down', key, reason: errorMessage(error) }));
    if (cursor !== this.#cursor || !answer) return;

    if (answer.kind === 'down') {
      this.#complain(
        'changes',
        `Cannot ask what has changed, so search may be as old as the last listing: ${answer.reason}. Check ${answer.key}.`,
      );
    } else {
      this.#complaints.delete('changes');
      const hasRoom = (this.#held.current?.changeCount ?? 0) <= MAX_CHANGES;
      if (answer.kind === 'changed' && hasRoom) {
        cursor.text = answer.cursor;
        this.#held.take({ kind: 'changed', changes: answer.changes });
      } else this.#listEarly();
    }
    const restMs = Math.max(
      settings.changes,
      answer.kind === 'down' ? 0 : (performance.now() - start) * REST_PER_WORK,
    );
    this.#changesTimer = setTimeout(() => this.#askChanges(cursor), restMs).unref();
  }

  #complain(topic: 'listing' | 'changes' | 'file', complaint: string): void {
    if (this.#complaints.get(topic) !== complaint) this.#log.warn(complaint);
    this.#complaints.set(topic, complaint);
  }
}
