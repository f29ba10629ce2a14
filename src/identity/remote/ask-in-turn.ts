import { cached, type Expiring } from '../../federation/cached.ts';
import type { Threepid } from '../../matrix/threepid.ts';
import type { UserId } from '../../matrix/user-id.ts';
import type { Logger } from '../../observability/logger.ts';
import { RepeatFilter } from '../../observability/repeat-filter.ts';
import type { LookupScope } from './scope.ts';
import type { Source } from './sources.ts';

const MAX_FLIGHTS = 256;
const FAILURE_TTL_MS = 2000;

type Lookup = Threepid & LookupScope;

/**
 * Makes the function that asks one source after another, until one knows the address.
 *
 * ma1sd drops the header, so a lookup can come back from it as if new. It then joins its own flight, which
 * times out. That failure is kept for a moment, or ma1sd's next route to us would start the loop again.
 */
export function askInTurn(
  servers: readonly Source[],
  bridge: Source,
  log: Logger,
): (threepid: Threepid, scope: LookupScope) => Promise<UserId | undefined> {
  const repeats = new RepeatFilter(60_000);
  let flights = 0;

  function warn(name: string, reason: string): void {
    if (repeats.isNew(name)) log.warn(`A lookup at ${name} failed, and is treated as not found: ${reason}.`);
  }

  async function walk({ medium, address, via, ...scope }: Lookup): Promise<Expiring<UserId | undefined>> {
    let ttlMs = 0;
    for (const source of [...(scope.servers ? servers : []), ...(scope.bridge ? [bridge] : [])]) {
      const answer = await source.ask({ threepid: { medium, address }, via });
      if (answer.kind === 'found') return { value: answer.userId, ttlMs };
      if (answer.kind === 'none') continue;
      warn(source.name, answer.reason);
      ttlMs = FAILURE_TTL_MS;
    }
    return { value: undefined, ttlMs };
  }

  const ask = cached(async (lookup: Lookup) => {
    if (flights >= MAX_FLIGHTS) {
      warn('other servers', `${MAX_FLIGHTS} lookups are waiting for them already`);
      return { value: undefined, ttlMs: 0 };
    }
    flights++;
    return walk(lookup).finally(() => flights--);
  });

  return ({ medium, address }, scope) => ask({ medium, address, ...scope });
}
