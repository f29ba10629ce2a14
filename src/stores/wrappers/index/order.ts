import { hash } from 'node:crypto';
import type { Logger } from '../../../observability/logger.ts';
import { createLogger } from '../../../observability/logger.ts';
import { Metrics } from '../../../observability/metrics.ts';
import { reopenBlock } from '../../blocks.ts';
import type { StoreSettings } from '../../settings.ts';
import type { ListingName, Store } from '../../store.ts';
import { createStore } from '../create-store.ts';

/** Everything that another process needs to open the same store, and to keep the same index of it. */
export interface IndexOrder {
  readonly kind: string;
  readonly name: string;
  /** The store's place in the config. */
  readonly key: string;
  readonly written: unknown;
  readonly domain: string;
  readonly region: string | undefined;
  readonly listing: ListingName;
  readonly withAddresses: boolean;
  /** The store's deadline for each page. */
  readonly timeoutMs: number;
  readonly settings: StoreSettings['index'];
  /** mxgate's version. Another may fold text in another way. */
  readonly release: string;
  /** Where the index is kept over a restart. None if there is no place for it. */
  readonly file: string | undefined;
}

/** Equal for two orders exactly when one's index will do for the other. */
export function fingerprintOf({ key: _, ...order }: IndexOrder): string {
  // ICU decides the order of names.
  return hash('sha256', JSON.stringify([order, process.versions.icu]), 'base64url');
}

/** The store of an order, on connections of its own. `log` hears of its unusable entries. */
export async function openOrderedStore(
  { kind, key, written, domain, region }: IndexOrder,
  log: Logger,
): Promise<Store> {
  const block = reopenBlock(kind, written);
  const source = await block.open({ key, domain, region, log: createLogger('off', process.stderr) });
  return createStore(kind, source, block, { key, domain, region, log }, new Metrics());
}
