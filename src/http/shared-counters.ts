import type { Logger } from '../observability/logger.ts';
import { RepeatFilter } from '../observability/repeat-filter.ts';
import type { Counter, Counters, Tally } from './counters.ts';

const PROBE_PERIOD_MS = 1000;

export interface SharingOptions {
  /** Kept by another process, which may fail. Each call must have a deadline. */
  shared: Counters;
  own: Counters;
  /** Whether `shared` can be used at once. If not, call `probe` when it can. */
  isReady: boolean;
  describeFailure(error: unknown): string;
  /** The log line for when sharing works. */
  success: string;
  log: Logger;
}

/**
 * Counters that several processes share. Each also keeps its own count, and the higher one holds. So a limit
 * stays in force when the shared counts are out of reach, cannot be written, or have been lost.
 */
export class SharedCounters {
  readonly #options: SharingOptions;
  readonly #repeats = new RepeatFilter(60_000);
  #isSharing: boolean;
  /** The last thing that the log said. */
  #said: 'works' | 'failed' | undefined;
  #nextProbe: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor(options: SharingOptions) {
    this.#options = options;
    this.#isSharing = options.isReady;
  }

  readonly counters: Counters = (name, periodMs, purpose = 'limit') => {
    const shared = this.#options.shared(name, periodMs);
    const own = this.#options.own(name, periodMs, purpose);
    const both = <T>(use: (counter: Counter) => Promise<T>): Promise<[T, T | undefined]> =>
      Promise.all([
        use(own),
        this.#isSharing ? use(shared).catch((error) => void this.noteFailure(error)) : undefined,
      ]);
    // Another process may have cleared a note, and could not clear our copy of it.
    const choose = ([ours, theirs]: [Tally, Tally | undefined]): Tally =>
      theirs && (purpose === 'note' || theirs.count >= ours.count) ? theirs : ours;
    return {
      add: (key) => both((counter) => counter.add(key)).then(choose),
      read: (key) => both((counter) => counter.read(key)).then(choose),
      clear: async (key) => void (await both((counter) => counter.clear(key))),
    };
  };

  /** Stops sharing until a probe succeeds, so that no further request waits for the deadline. */
  noteFailure(error: unknown): void {
    if (this.#isClosed) return;
    this.#isSharing = false;
    if (this.#said !== 'failed' && this.#repeats.isNew('failure')) {
      this.#options.log.warn(this.#options.describeFailure(error));
      this.#said = 'failed';
    }
    this.#nextProbe ??= setTimeout(() => {
      this.#nextProbe = undefined;
      void this.probe();
    }, PROBE_PERIOD_MS).unref();
  }

  /** It tries a write, because a server that is full or read-only still answers reads. */
  async probe(): Promise<void> {
    const { shared, success, log } = this.#options;
    try {
      await shared('probe', PROBE_PERIOD_MS).add('');
    } catch (error) {
      return this.noteFailure(error);
    }
    this.#isSharing = true;
    if (this.#said !== 'works') log.info(success);
    this.#said = 'works';
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#nextProbe);
  }
}
