import { z } from 'zod';
import { isRegion } from '../matrix/phone.ts';
import type { Logger } from '../observability/logger.ts';
import type { Metrics } from '../observability/metrics.ts';
import type { ConfiguredStore } from './blocks.ts';
import type { OpenModuleStore } from './kind.ts';
import type { Store } from './store.ts';
import { withCache } from './wrappers/cache.ts';
import { createStore } from './wrappers/create-store.ts';
import { type IndexOptions, withIndex } from './wrappers/index/with-index.ts';

export const threepidSchema = z.object({
  defaultRegion: z
    .string()
    .trim()
    .toUpperCase()
    .refine(isRegion, 'must be a two-letter country code such as GB or US.')
    .optional()
    .describe('The country of phone numbers that are written without a country code, such as `GB`.'),
});

export interface StoreEnvironment {
  domain: string;
  region: string | undefined;
  log: Logger;
  metrics: Metrics;
  /** Without it there is no index, as for a command that asks once. */
  index?: IndexOptions;
  openModuleStore?: OpenModuleStore;
}

/** Connects to nothing yet, so it succeeds while servers are down. */
export async function openStores(
  configured: readonly ConfiguredStore[],
  { domain, region, log, metrics, index, openModuleStore }: StoreEnvironment,
): Promise<Store[]> {
  const stores = configured.map(async (one) => {
    const { name, key, block } = one;
    const context = { key, domain, region, openModuleStore, log: log.child({ store: name }) };
    const source = await block.open(context);
    const store = withCache(createStore(name, source, block, context, metrics), block.cache, metrics);
    return index ? withIndex(store, one, source, index, context, metrics) : store;
  });
  return Promise.all(stores);
}
