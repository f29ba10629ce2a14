import { formatDuration } from '../../../config/values.ts';
import type { Logger } from '../../../observability/logger.ts';
import { errorMessage } from '../../../observability/network-error.ts';
import type { PeopleIndex } from '../../../search/index/people-index.ts';
import type { StoreSettings } from '../../settings.ts';
import type { Built } from './build-from-listing.ts';

const FIRST_RETRY_MS = 5000;

export interface RefresherOptions {
  settings: StoreSettings['index'];
  /** The store's place in the config. */
  key: string;
  build(signal: AbortSignal): Promise<Built>;
  onBuilt(index: PeopleIndex): void;
  log: Logger;
}

/** Keeps one index fresh. A refresh that fails leaves the last good one in use, until it is too old. */
export class IndexRefresher {
  /** Settles when the first build has ended, well or not. */
  readonly firstBuild: Promise<void>;
  readonly #options: RefresherOptions;
  readonly #closed = new AbortController();
  #latest: { index: PeopleIndex; listedAt: number } | undefined;
  #timer: NodeJS.Timeout | undefined;
  #failures = 0;
  #lastComplaint: string | undefined;

  constructor(options: RefresherOptions) {
    this.#options = options;
    this.firstBuild = this.#refresh();
  }

  get current(): PeopleIndex | undefined {
    if (this.#latest && performance.now() - this.#latest.listedAt > this.#options.settings.maxAge) {
      this.#latest = undefined;
      this.#options.log.warn(`The index is older than ${this.#options.key}.index.maxAge, so search is live`);
    }
    return this.#latest?.index;
  }

  close(): void {
    clearTimeout(this.#timer);
    this.#closed.abort();
  }

  async #refresh(): Promise<void> {
    const { settings, key, build } = this.#options;
    const start = performance.now();
    const built = await build(this.#closed.signal).catch(
      (error): Built => ({ kind: 'down', key: `${key}.index.enabled`, reason: errorMessage(error) }),
    );
    if (this.#closed.signal.aborted) return;

    if (built.kind === 'down') this.#complain(`${built.reason}. Check ${built.key}.`);
    // A store that is being restored, or whose account has lost its rights, lists nobody without an error.
    else if (built.index.size === 0 && this.current?.size)
      this.#complain(`the store listed nobody. Check ${key}.`);
    else this.#adopt(built.index, start);
    const retryMs = this.#failures > 0 ? FIRST_RETRY_MS * 2 ** (this.#failures - 1) : settings.refresh;
    this.#timer = setTimeout(() => this.#refresh(), Math.min(retryMs, settings.refresh)).unref();
  }

  #adopt(index: PeopleIndex, listedAt: number): void {
    const { log, onBuilt } = this.#options;
    const isNews = this.#latest === undefined || this.#failures > 0;
    log[isNews ? 'info' : 'debug'](
      `Indexed ${index.size} people in ${formatDuration(Math.ceil(performance.now() - listedAt))}`,
    );
    this.#latest = { index, listedAt };
    this.#failures = 0;
    this.#lastComplaint = undefined;
    onBuilt(index);
  }

  #complain(problem: string): void {
    const meanwhile = this.current ? 'the last index stays in use' : 'search is live';
    const complaint = `Cannot list everyone, so ${meanwhile}: ${problem}`;
    if (complaint !== this.#lastComplaint) this.#options.log.warn(complaint);
    this.#lastComplaint = complaint;
    this.#failures++;
  }
}
