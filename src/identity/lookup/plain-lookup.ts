import { setImmediate as yieldToRequests } from 'node:timers/promises';
import { departureOf } from '../../http/departure.ts';
import type { Context } from '../../http/exchange.ts';
import { MatrixError } from '../../matrix/errors.ts';
import { normaliseThreepid, type Threepid } from '../../matrix/threepid.ts';
import type { UserId } from '../../matrix/user-id.ts';
import type { RecursiveLookup } from './recursive-lookup.ts';

// Reading a phone number takes a tenth of a millisecond.
const ADDRESSES_PER_TURN = 50;

/** The hits among addresses as a client wrote them. Text that is no address is a miss. */
export type PlainLookup = <Asked extends Threepid>(
  asked: readonly Asked[],
  context: Context,
) => Promise<[Asked, UserId][]>;

export function plainLookup(lookup: RecursiveLookup, region: string | undefined): PlainLookup {
  return async <Asked extends Threepid>(asked: readonly Asked[], context: Context) => {
    const signal = departureOf(context.state.exchange);
    const questions: { written: Asked; threepid: Threepid }[] = [];
    for (const [index, written] of asked.entries()) {
      if (index % ADDRESSES_PER_TURN === ADDRESSES_PER_TURN - 1) await yieldToRequests();
      signal.throwIfAborted();
      const threepid = /^[!-~]+$/.test(written.medium) && normaliseThreepid(written, region);
      if (threepid) questions.push({ written, threepid });
    }
    const ask = lookup({
      kind: 'client',
      address: context.state.exchange.client.address,
      headers: context.headers,
    });
    const results = await ask(
      questions.map(({ threepid }) => threepid),
      signal,
    );

    const hits = questions.flatMap(({ written }, index): [Asked, UserId][] => {
      const result = results[index];
      return result?.kind === 'found' ? [[written, result.userId]] : [];
    });
    if (hits.length === 0 && results.some(({ kind }) => kind === 'down'))
      throw new MatrixError(503, 'M_UNKNOWN', 'A user store is unavailable');
    return hits;
  };
}
