import type { Feature } from '../feature.ts';
import type { HomeserverClient } from '../homeserver/homeserver-client.ts';
import type { Counters } from '../http/counters.ts';
import type { Exchange } from '../http/exchange.ts';
import { answeringProbes } from '../http/probe.ts';
import type { RateLimitSettings } from '../http/rate-limits.ts';
import { createClientLimit } from '../http/rate-limits.ts';
import type { StoreChain } from '../stores/chain.ts';
import { profileRoutes } from './profile-route.ts';
import { rolesRoute } from './roles-route.ts';
import type { ProfileSettings } from './settings.ts';

interface ProfileServices {
  readonly domain: string;
  readonly stores: StoreChain;
  readonly homeserver: HomeserverClient;
  readonly forward: (exchange: Exchange) => void;
  readonly counters: Counters;
}

/** Fills profiles in from the stores, and tells the organisation's own tools a person's roles. */
export function openProfile(
  { profile: settings, rateLimits }: { profile: ProfileSettings; rateLimits: RateLimitSettings },
  { domain, stores: { stores }, homeserver, forward, counters }: ProfileServices,
): Feature {
  // A profile shows what a search would, so both draw on one allowance.
  const limit = createClientLimit(rateLimits, 'searches', counters);
  return {
    routes: profileRoutes({ settings, domain, stores, homeserver, forward, limit }).map(answeringProbes),
    internalRoutes: [rolesRoute(stores)],
  };
}
