import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from '../observability/logger.ts';
import { Unavailable } from './state.ts';

const AFTER_FAILURE_MS = 5000;

/** Gives the time of its next run, or nothing to wait until it is woken. */
type Work = () => Promise<number | undefined>;

/** Background work that never overlaps itself, and is tried again if it fails. */
export class BackgroundTask {
  readonly #work: Work;
  readonly #log: Logger;
  #timer: NodeJS.Timeout | undefined;
  #next = Number.POSITIVE_INFINITY;
  #running: Promise<void> | undefined;
  #isStopped = false;

  constructor(work: Work, log: Logger) {
    this.#work = work;
    this.#log = log;
  }

  /** Has it run at that time or sooner. A run that has already begun does not count. */
  wake(at = Date.now()): void {
    this.#next = Math.min(this.#next, at);
    if (this.#running || this.#isStopped || this.#next === Number.POSITIVE_INFINITY) return;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#start(), Math.max(0, this.#next - Date.now())).unref();
  }

  /** Settles when the run in progress has ended, or after `patienceMs`. */
  async stop(patienceMs?: number): Promise<void> {
    this.#isStopped = true;
    clearTimeout(this.#timer);
    await Promise.race([
      this.#running,
      ...(patienceMs ? [sleep(patienceMs, undefined, { ref: false })] : []),
    ]);
  }

  #start(): void {
    this.#next = Number.POSITIVE_INFINITY;
    this.#running = this.#work()
      .catch((error) => {
        if (!(error instanceof Unavailable))
          this.#log.error({ err: error }, 'Background work failed unexpectedly');
        return Date.now() + AFTER_FAILURE_MS;
      })
      .then((next = Number.POSITIVE_INFINITY) => {
        this.#running = undefined;
        this.wake(next);
      });
  }
}
