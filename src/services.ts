import { Accounts } from './accounts/accounts.ts';
import { SynapseModule } from './accounts/synapse-module.ts';
import { createForwarder } from './homeserver/forwarder.ts';
import { HomeserverClient } from './homeserver/homeserver-client.ts';
import { HomeserverTargets } from './homeserver/targets.ts';
import type { Counters } from './http/counters.ts';
import { createInternalCheck } from './http/internal-access.ts';
import { inNetworks } from './http/networks.ts';
import { Modules } from './modules/modules.ts';
import type { Logger } from './observability/logger.ts';
import { LoginLog } from './observability/login-log.ts';
import type { Metrics } from './observability/metrics.ts';
import type { Settings } from './settings.ts';
import { State } from './state/state.ts';
import { configuredStores } from './stores/blocks.ts';
import { StoreChain } from './stores/chain.ts';
import { openStores } from './stores/open-stores.ts';
import type { Store } from './stores/store.ts';
import type { SharedIndexes } from './stores/wrappers/index/shared-indexes.ts';
import type { IndexOptions } from './stores/wrappers/index/with-index.ts';

/** What outlives a reload. */
export interface ProcessServices {
  readonly log: Logger;
  readonly metrics: Metrics;
  readonly counters: Counters;
  readonly indexes?: SharedIndexes;
}

export type Services = Awaited<ReturnType<typeof openServices>>;

/**
 * Opens what the features share. Each feature names the ones that it uses.
 * Without `index` no store is listed, as for a command that asks once.
 * @throws ModuleError
 */
export async function openServices(
  settings: Settings,
  { log, metrics, counters }: ProcessServices,
  index?: IndexOptions,
) {
  const realm = { domain: settings.matrix.domain, region: settings.threepid.defaultRegion };
  const modules = await Modules.load(settings.modules, { ...realm, log, metrics });
  const configured = configuredStores(settings);
  let opened: Store[];
  try {
    modules.requireSecret(settings.internal.secret);
    opened = await openStores(configured, {
      ...realm,
      log,
      metrics,
      index,
      openModuleStore: modules.openStore,
    });
  } catch (error) {
    await modules.close();
    throw error;
  }

  const state = new State(settings.storage, log);
  const targets = new HomeserverTargets(settings.dns.overwrite.homeserver.client, log);
  const synapse = new SynapseModule(targets.all[0], settings.internal.secret);
  const accounts = new Accounts({
    settings: settings.accounts,
    configured,
    stores: opened,
    synapse,
    state,
    metrics,
    log,
  });
  const stores = new StoreChain(accounts.stores);
  modules.stores = stores;
  const loginLog = new LoginLog(log, inNetworks(settings.server.trustedProxies));
  return {
    ...realm,
    log,
    loginLog,
    metrics,
    counters,
    modules,
    stores,
    accounts,
    state,
    targets,
    homeserver: new HomeserverClient(targets),
    forward: createForwarder(targets),
    internalCheck: createInternalCheck(settings.internal),
    async close(): Promise<void> {
      targets.close();
      await loginLog.flush();
      await modules.close();
      await Promise.all([stores.close(), state.close()]);
    },
  };
}
