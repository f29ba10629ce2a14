import type { Feature } from '../feature.ts';
import type { HomeserverTargets } from '../homeserver/targets.ts';
import type { InternalCheck } from '../http/internal-access.ts';
import type { StoreChain } from '../stores/chain.ts';
import { healthRoutes } from './health-routes.ts';
import { createReadinessCheck } from './readiness.ts';

interface HealthServices {
  readonly targets: HomeserverTargets;
  readonly stores: StoreChain;
  readonly internalCheck: InternalCheck;
}

/** Tells monitoring whether the gateway is alive and ready. */
export function openHealth(
  version: string,
  { targets, stores: { stores }, internalCheck }: HealthServices,
): Feature {
  return {
    routes: healthRoutes(version, createReadinessCheck(targets.all, stores), internalCheck),
    start() {
      // A store that is set up wrongly says so now, and not at the first login.
      for (const store of stores) void store.check();
    },
  };
}
