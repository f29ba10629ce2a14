import type { Federation } from '../../federation/federation.ts';
import type { Threepid } from '../../matrix/threepid.ts';
import type { UserId } from '../../matrix/user-id.ts';
import type { Logger } from '../../observability/logger.ts';
import { askInTurn } from './ask-in-turn.ts';
import { type Asker, scopePolicy } from './scope.ts';
import { forwardUrls, type RemoteLookupSettings } from './settings.ts';
import { bridgeSource, domainSource, forwardSource } from './sources.ts';

export type { Asker };

const FAN_OUT = 8;
const MAX_BULK = 100;
const BULK_PATIENCE_MS = 10_000;

export interface RemoteHit {
  readonly threepid: Threepid;
  readonly userId: UserId;
}

/**
 * Asks elsewhere about normalised addresses that no local store knows. It applies `lookup.recursive` and
 * `invite.resolution.recursive` itself, and never rejects: a server that fails is a miss, with a log line.
 */
export interface RemoteLookup {
  lookup(threepid: Threepid, asker: Asker): Promise<UserId | undefined>;
  /** The hits, each with the very object that was passed. A client's list is cut short, and skips bridges. */
  lookupMany(threepids: readonly Threepid[], asker: Asker, signal?: AbortSignal): Promise<RemoteHit[]>;
}

/**
 * Takes the whole config, with `remoteLookupKeys` mounted, and the result of `openFederation`.
 * With the default config, a miss sends a query to the system's name server: see `federation.nameServers`.
 */
export function createRemoteLookup(
  settings: RemoteLookupSettings,
  federation: Pick<Federation, 'resolver' | 'outbound'>,
  log: Logger,
): RemoteLookup {
  const scopeOf = scopePolicy(settings);
  const servers = [
    domainSource(federation, settings.matrix.domain),
    ...forwardUrls(settings).map((url) => forwardSource(federation.outbound, url)),
  ];
  const bridge = bridgeSource(federation.outbound, settings.lookup.recursive.bridge);
  const ask = askInTurn(servers, bridge, log);

  async function lookupMany(
    threepids: readonly Threepid[],
    asker: Asker,
    signal?: AbortSignal,
  ): Promise<RemoteHit[]> {
    // A bridge answers for anyone, so it would claim a client's whole address book.
    const isAddressBook = asker.kind === 'client' && threepids.length > 1;
    const scope = isAddressBook ? { ...scopeOf(asker), bridge: false } : scopeOf(asker);
    const lastStart = isAddressBook ? Date.now() + BULK_PATIENCE_MS : Number.POSITIVE_INFINITY;
    const queue = (isAddressBook ? threepids.slice(0, MAX_BULK) : threepids).values();
    const hits: RemoteHit[] = [];

    // One by one, because replies to `bulk_lookup` are not signed.
    async function drain(): Promise<void> {
      for (const threepid of queue) {
        if (signal?.aborted || Date.now() > lastStart) return;
        const userId = await ask(threepid, scope);
        if (userId) hits.push({ threepid, userId });
      }
    }
    await Promise.all(Array.from({ length: FAN_OUT }, drain));
    return hits;
  }

  return { lookup: (threepid, asker) => ask(threepid, scopeOf(asker)), lookupMany };
}
