import type { Worker } from 'node:cluster';
import { isJsonObject } from '../../matrix/json.ts';

const PING = 'mxgate:ping';
const PING_PERIOD_MS = 1000;
const MOST_UNANSWERED = 15;

/** Calls `onFrozen` once the worker's event loop has stood still for that many seconds. */
export function watchWorker(worker: Worker, onFrozen: (seconds: number) => void): void {
  // Pings are counted, not time. If this process was the frozen one, the workers are not to blame.
  let unanswered = 0;
  const timer = setInterval(() => {
    if (unanswered++ < MOST_UNANSWERED) return void worker.send({ [PING]: true }, () => {});
    clearInterval(timer);
    onFrozen((MOST_UNANSWERED * PING_PERIOD_MS) / 1000);
  }, PING_PERIOD_MS).unref();
  worker.on('message', () => (unanswered = 0)).once('exit', () => clearInterval(timer));
}

export function answerWatchdog(): void {
  process.on('message', (message) => {
    if (isJsonObject(message) && message[PING]) process.send?.(message, () => {});
  });
}
