import { type ModuleEnvironment, Modules } from './modules.ts';
import { ModuleError } from './settings.ts';
import type { Settings } from '../settings.ts';
import { configuredStores } from '../stores/blocks.ts';
import type { StoreChain } from '../stores/chain.ts';
import type { IndexOptions } from '../stores/wrappers/index/with-index.ts';
import { openStores } from '../stores/open-stores.ts';

export interface ModulesAndStores {
  readonly modules: Modules;
  readonly stores: StoreChain;
  close(): Promise<void>;
}

/** They come together, since modules supply stores and ask them too. @throws ModuleError */
export async function openModulesAndStores(
  settings: Settings,
  { log, metrics }: Pick<ModuleEnvironment, 'log' | 'metrics'>,
  index?: IndexOptions,
): Promise<ModulesAndStores> {
  const environment = {
    domain: settings.matrix.domain,
    region: settings.threepid.defaultRegion,
    log,
    metrics,
  };
  const modules = await Modules.load(settings.modules, environment);
  try {
    const { names, checkers } = modules.registry;
    if (settings.internal.secret === undefined && (names.length > 0 || !checkers.isEmpty))
      throw new ModuleError(
        'internal.secret: is required when a module has callbacks. Make one with: openssl rand -hex 32',
      );

    const stores = await openStores(configuredStores(settings), {
      ...environment,
      index,
      supply: modules.supply,
    });
    modules.stores = stores;
    return { modules, stores, close: () => modules.close().then(() => stores.close()) };
  } catch (error) {
    await modules.close();
    throw error;
  }
}
