import type { Accounts } from '../accounts/accounts.ts';
import type { Feature } from '../feature.ts';
import type { HomeserverClient } from '../homeserver/homeserver-client.ts';
import type { InternalSettings } from '../http/internal-access.ts';
import { examineModules, examineUnderMas } from './examine.ts';
import type { Modules } from './modules.ts';
import { relayRoute } from './relay/route.ts';
import { webRoute } from './web-routes.ts';

interface ModuleServices {
  readonly modules: Modules;
  readonly accounts: Accounts;
  readonly homeserver: HomeserverClient;
}

/** Serves what the loaded modules registered: their callbacks to Synapse, and their web resources to anyone. */
export function openModules(
  { internal: { secret } }: { internal: InternalSettings },
  { modules: { registry, web }, accounts, homeserver }: ModuleServices,
): Feature {
  return {
    routes: web.all.map((claim) => webRoute(claim, homeserver)),
    internalRoutes: [relayRoute(registry, accounts, secret !== undefined)],
    doctor: {
      examine: async ({ homeservers }) => [
        ...homeservers.flatMap((homeserver) => examineModules(homeserver, registry)),
        ...(homeservers.some(({ logins }) => logins === 'delegated') ? examineUnderMas(registry) : []),
      ],
    },
  };
}
