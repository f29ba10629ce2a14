import type { Threepid } from '../../matrix/threepid.ts';
import type { UserId } from '../../matrix/user-id.ts';
import type { Lookup } from '../../stores/store.ts';

/** Gives one result for each 3PID, in the same order. Once `signal` aborts, it may reject with the reason. */
export type Ask = (threepids: readonly Threepid[], signal?: AbortSignal) => Promise<Lookup[]>;

const NOT_FOUND: Lookup = { kind: 'not-found' };

export function lookupOf(userId: UserId | undefined): Lookup {
  return userId ? { kind: 'found', userId } : NOT_FOUND;
}

/**
 * Asks each source only about what those before it certainly do not know. While a store is down, a later store,
 * a binding or another server could name an address's former holder, and an invite cannot be taken back.
 */
export async function askInOrder(
  sources: readonly Ask[],
  threepids: readonly Threepid[],
  signal?: AbortSignal,
): Promise<Lookup[]> {
  const questions = threepids.map((threepid): { threepid: Threepid; result: Lookup } => ({
    threepid,
    result: NOT_FOUND,
  }));
  for (const ask of sources) {
    const open = questions.filter(({ result }) => result.kind === 'not-found');
    if (open.length === 0) break;
    signal?.throwIfAborted();
    const results = await ask(
      open.map(({ threepid }) => threepid),
      signal,
    );
    for (const [index, question] of open.entries()) {
      const result = results[index];
      if (result && result.kind !== 'not-found') question.result = result;
    }
  }
  return questions.map(({ result }) => result);
}
