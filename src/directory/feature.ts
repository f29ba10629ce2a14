import type { Feature } from '../feature.ts';
import type { HomeserverClient } from '../homeserver/homeserver-client.ts';
import type { Counters } from '../http/counters.ts';
import { answeringProbes } from '../http/probe.ts';
import type { RateLimitSettings } from '../http/rate-limits.ts';
import { createClientLimit } from '../http/rate-limits.ts';
import type { Modules } from '../modules/modules.ts';
import { rowCheckOf } from '../modules/row-check.ts';
import type { StoreChain } from '../stores/chain.ts';
import { searchRoute } from './search-route.ts';
import type { DirectorySettings } from './settings.ts';

interface DirectoryServices {
  readonly domain: string;
  readonly region: string | undefined;
  readonly stores: StoreChain;
  readonly modules: Modules;
  readonly homeserver: HomeserverClient;
  readonly counters: Counters;
}

/** Merges the stores into user-directory search. */
export function openDirectory(
  { directory: settings, rateLimits }: { directory: DirectorySettings; rateLimits: RateLimitSettings },
  { domain, region, stores, modules, homeserver, counters }: DirectoryServices,
): Feature {
  // With nothing to add or hide, a search is forwarded like any other request.
  if (!settings.enabled || !(stores.canSearch || settings.exclude.homeserver)) return {};

  const limit = createClientLimit(rateLimits, 'searches', counters);
  const mayShow = rowCheckOf(modules.registry);
  return {
    routes: [answeringProbes(searchRoute({ settings, domain, region, stores, homeserver, limit, mayShow }))],
    doctor: { proxyPaths: () => ['user_directory/search'] },
  };
}
