import { formatDuration } from '../../config/values.ts';
import type { Logger } from '../../observability/logger.ts';
import type { Metrics } from '../../observability/metrics.ts';
import { errorMessage } from '../../observability/network-error.ts';
import { RepeatFilter } from '../../observability/repeat-filter.ts';
import { withoutTyped } from '../../observability/without-typed.ts';
import { MismatchFault, StoreFault } from '../fault.ts';
import type { Down } from '../store.ts';

export interface CallGuardOptions {
  name: string;
  key: string;
  timeoutMs: number;
  log: Logger;
  metrics: Metrics;
}

/** Runs the calls to one store: each within the deadline, a fault as a result and as one line in the log. */
export class CallGuard {
  readonly #options: CallGuardOptions;
  readonly #repeats = new RepeatFilter(60_000);
  readonly #recoveries = new RepeatFilter(60_000);
  readonly #failing = new Set<string>();
  #isMismatched = false;

  constructor(options: CallGuardOptions) {
    this.#options = options;
  }

  /** `typed` is what users typed into this call, and is kept out of the log. `controller` may span several calls. */
  async run<T>(
    operation: string,
    typed: readonly string[],
    call: (signal: AbortSignal) => Promise<T>,
    controller = new AbortController(),
  ): Promise<T | Down> {
    const { name, timeoutMs, metrics } = this.#options;
    const labels = { store: name, operation };
    const stopClock = metrics.storeCalls.startTimer(labels);
    let timer: NodeJS.Timeout | undefined;
    const deadline = new Promise<never>((_, reject) => {
      timer = setTimeout(
        () => reject(new StoreFault('timeout', `no answer within ${formatDuration(timeoutMs)}`)),
        timeoutMs,
      );
    });

    try {
      const result = await Promise.race([call(controller.signal), deadline]);
      this.#noteSuccess(operation);
      return result;
    } catch (error) {
      controller.abort(error);
      metrics.storeErrors.inc(labels);
      return this.#noteFailure(operation, error, typed);
    } finally {
      clearTimeout(timer);
      stopClock();
    }
  }

  #noteSuccess(operation: string): void {
    // Only a check can tell that a mismatch is over.
    const fitsAgain = this.#isMismatched && operation === 'check';
    if (!fitsAgain && !this.#failing.has(operation) && !this.#failing.has('check')) return;
    if (fitsAgain) this.#isMismatched = false;
    this.#failing.clear();
    // A second outage is news too, but a store that fails on every other call is not.
    if (this.#recoveries.isNew('recovery')) this.#repeats.reset();
    this.#options.log.info(`Store "${this.#options.name}" answers again`);
  }

  #noteFailure(operation: string, error: unknown, typed: readonly string[]): Down {
    const fault =
      error instanceof StoreFault ? error : new StoreFault('', 'an unexpected error', errorMessage(error));
    const key = [this.#options.key, fault.key].filter(Boolean).join('.');
    const reason = fault.detail ? `${fault.message} (${withoutTyped(fault.detail, typed)})` : fault.message;
    const fix = fault.fix?.(this.#options.key);

    if (this.#repeats.isNew(`${key} ${fault.message}`)) {
      if (fault instanceof MismatchFault) this.#isMismatched = true;
      else this.#failing.add(operation);
      this.#options.log.warn(
        { key, operation },
        `Store "${this.#options.name}" failed: ${reason}. ${fix ?? `Check ${key}.`}`,
      );
    }
    return { kind: 'down', key, reason, ...(fix && { fix }) };
  }
}
