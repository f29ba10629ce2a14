import { callersRoute, configRoute, type RunningConfig } from '../doctor/gateway-routes.ts';
import type { Feature } from '../feature.ts';
import type { HomeserverTargets } from '../homeserver/targets.ts';
import type { Counters } from '../http/counters.ts';
import type { InternalCheck } from '../http/internal-access.ts';
import type { StoreChain } from '../stores/chain.ts';
import { healthRoutes } from './health-routes.ts';
import { createReadinessCheck } from './readiness.ts';
import { storeRoute } from './store-route.ts';

interface HealthServices {
  readonly targets: HomeserverTargets;
  readonly stores: StoreChain;
  readonly internalCheck: InternalCheck;
  readonly counters: Counters;
}

/** Tells monitoring whether the gateway is alive and ready, and `doctor` how it is set up. */
export function openHealth(
  version: string,
  describeConfig: () => RunningConfig,
  { targets, stores: { stores }, internalCheck, counters }: HealthServices,
): Feature {
  return {
    routes: healthRoutes(version, createReadinessCheck(targets.all, stores), internalCheck),
    internalRoutes: [configRoute(describeConfig), storeRoute(stores), callersRoute(counters)],
    start() {
      // A store that is set up wrongly says so now, and not at the first login.
      for (const store of stores) void store.check();
    },
  };
}
