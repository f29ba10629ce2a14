import type { RequestListener } from 'node:http';
import { openAccounts } from './accounts/feature.ts';
import { openDirectory } from './directory/feature.ts';
import { notingCallers } from './doctor/gateway-routes.ts';
import type { Feature } from './feature.ts';
import { openHealth } from './health/feature.ts';
import { createClientFinder } from './http/client.ts';
import { createDispatcher } from './http/dispatch.ts';
import type { Route } from './http/exchange.ts';
import { internalRoutes } from './http/internal-access.ts';
import { createObserver } from './http/observe.ts';
import { openIdentity } from './identity/feature.ts';
import { openLogin } from './login/feature.ts';
import { openMas } from './mas/feature.ts';
import { openModules } from './modules/feature.ts';
import { openPolicy } from './policy/feature.ts';
import { openProfile } from './profile/feature.ts';
import type { ProcessServices, Services } from './services.ts';
import { openServices } from './services.ts';
import { effectiveSettings, type Settings } from './settings.ts';
import { openSignIn } from './sign-in/feature.ts';
import { besideState, defaultFile } from './state/settings.ts';
import { VERSION } from './version.ts';

/** The gateway for one config. It owns no port, so that a listener can outlive it. */
export interface App {
  readonly handle: RequestListener;
  close(): Promise<void>;
}

/** Every feature, in the order in which routes are matched and `doctor` reports. */
export function openFeatures(settings: Settings, services: Services): Feature[] {
  // These two need each other, so each is handed a function of the other.
  const policy = openPolicy(settings, services, (threepid): Promise<boolean> => identity.isInvited(threepid));
  const identity = openIdentity(settings, services, policy.checkInviter);
  const mas = openMas(settings, services);
  // Matrix Authentication Service takes the homeserver's place for logins.
  const login = openLogin(
    settings,
    { ...services, homeserver: mas.logins ?? services.homeserver },
    identity.afterLogin,
  );
  const describeConfig = () => ({
    effective: effectiveSettings(settings),
    defaultDatabase: defaultFile(settings.storage),
  });
  return [
    login,
    openSignIn(settings, services, login.checkPassword),
    mas,
    openAccounts(settings, services),
    openDirectory(settings, services),
    openProfile(settings, services),
    policy,
    openModules(settings, services),
    identity,
    openHealth(VERSION, describeConfig, services),
  ];
}

/** The route table. The first route that matches a request gets it. */
export function routesOf(features: readonly Feature[], { internalCheck, counters, log }: Services): Route[] {
  const internal = features.flatMap((feature) => feature.internalRoutes ?? []);
  return [
    ...features.flatMap((feature) => feature.routes ?? []),
    ...internalRoutes(internal, notingCallers(internalCheck, counters), log),
  ];
}

export async function createApp(
  settings: Settings,
  { log, metrics, counters, indexes }: ProcessServices,
): Promise<App> {
  const { rateLimits, directory, matrix } = settings;
  const redis =
    rateLimits.redis === undefined
      ? undefined
      : (await import('./http/redis-counters.ts')).redisCounters(
          rateLimits.redis,
          matrix.domain,
          counters,
          log,
        );
  const services = await openServices(
    settings,
    { log, metrics, counters: redis?.counters ?? counters },
    {
      search: directory.enabled,
      withAddresses: !directory.exclude.threepid,
      shared: indexes,
      release: VERSION,
      filePrefix: besideState(settings.storage, 'index-'),
    },
  ).catch((error) => {
    redis?.close();
    throw error;
  });

  const features = openFeatures(settings, services);
  for (const feature of features) await feature.start?.();

  return {
    handle: createDispatcher({
      routes: routesOf(features, services),
      forward: services.forward,
      findClient: createClientFinder(settings.server.trustedProxies, log),
      observe: createObserver(metrics, settings.logging.requests ? log : undefined),
      log,
    }),
    async close() {
      await Promise.all(features.map((feature) => feature.close?.()));
      redis?.close();
      await services.close();
    },
  };
}
