import { setImmediate as endOfTurn } from 'node:timers/promises';

/**
 * Lets many requests share one query. Each caller gets the result of a read that began after its call, so none gets
 * an old one. Calls that come in one turn of the event loop, or during a read, share the next read.
 */
export function sharedRead<Result>(read: () => Promise<Result>): () => Promise<Result> {
  let running: Promise<unknown> = Promise.resolve();
  let next: Promise<Result> | undefined;

  async function readNext(): Promise<Result> {
    await Promise.all([running, endOfTurn()]);
    next = undefined;
    const result = read();
    running = result.catch(() => {});
    return result;
  }
  return () => (next ??= readNext());
}
