import type { RequestListener } from 'node:http';
import { searchRoutes } from './directory/search-route.ts';
import { healthRoutes } from './health/health-routes.ts';
import { createReadinessCheck } from './health/readiness.ts';
import { createForwarder } from './homeserver/forwarder.ts';
import { HomeserverClient } from './homeserver/homeserver-client.ts';
import { HomeserverTargets } from './homeserver/targets.ts';
import { createClientFinder } from './http/client.ts';
import type { Counters } from './http/counters.ts';
import { createDispatcher } from './http/dispatch.ts';
import { createInternalCheck, internalRoutes } from './http/internal-access.ts';
import { createObserver } from './http/observe.ts';
import { answeringProbes } from './http/probe.ts';
import { createClientLimit } from './http/rate-limits.ts';
import { checkCountRoute } from './login/check-count-route.ts';
import { credentialsRoutes } from './login/credentials-routes.ts';
import { FailureThrottle } from './login/failure-throttle.ts';
import { loginRoute } from './login/login-route.ts';
import { PasswordCheck } from './login/password-check.ts';
import { RecentChecks } from './login/recent-checks.ts';
import { ModuleAuth } from './modules/module-auth.ts';
import { relayRoute } from './modules/relay/route.ts';
import { rowCheckOf } from './modules/row-check.ts';
import { webRoute } from './modules/web-routes.ts';
import type { Logger } from './observability/logger.ts';
import type { Metrics } from './observability/metrics.ts';
import type { Settings } from './settings.ts';
import { VERSION } from './version.ts';
import { openIdentity } from './identity/feature.ts';
import { openModulesAndStores } from './modules/modules-and-stores.ts';
import { profileAndPolicyRoutes } from './policy/feature.ts';

/** The gateway for one config. It owns no port, so that a listener can outlive it. */
export interface App {
  readonly handle: RequestListener;
  close(): Promise<void>;
}

/** What outlives a reload. */
export interface Lasting {
  readonly log: Logger;
  readonly metrics: Metrics;
  readonly counters: Counters;
}

export async function createApp(
  settings: Settings,
  { log, metrics, counters: local }: Lasting,
): Promise<App> {
  const { rateLimits, directory } = settings;
  const realm = { domain: settings.matrix.domain, region: settings.threepid.defaultRegion };
  const index = { search: directory.enabled, withAddresses: !directory.exclude.threepid };
  const opened = await openModulesAndStores(settings, { log, metrics }, index);
  const { modules, stores } = opened;
  const targets = new HomeserverTargets(settings.dns.overwrite.homeserver.client, log);
  const homeserver = new HomeserverClient(targets);
  const shared =
    rateLimits.redis === undefined
      ? undefined
      : (await import('./http/redis-counters.ts')).redisCounters(rateLimits.redis, realm.domain, local, log);
  const counters = shared?.counters ?? local;
  const forward = createForwarder(targets);
  const services = { ...realm, stores, targets, homeserver, forward, counters, metrics, log };
  const identity = await openIdentity(settings, services);
  const profiles = profileAndPolicyRoutes(settings, services, identity);

  const login = {
    ...realm,
    settings: settings.auth,
    stores,
    checks: new RecentChecks(counters),
    afterLogin: identity.afterLogin,
    metrics,
  };
  const passwords = new PasswordCheck({
    ...login,
    modules: new ModuleAuth(modules.registry, realm.domain, realm.region),
    throttle: new FailureThrottle(rateLimits, counters),
    log,
  });
  const internalCheck = createInternalCheck(settings.internal);
  const intercepted = [
    loginRoute({
      ...login,
      homeserver,
      limit: createClientLimit(rateLimits, 'lookups', counters),
    }),
    ...searchRoutes({
      ...realm,
      settings: directory,
      stores,
      homeserver,
      limit: createClientLimit(rateLimits, 'searches', counters),
      mayShow: rowCheckOf(modules.registry),
    }),
    ...profiles.intercepted,
  ];
  const routes = [
    ...intercepted.map(answeringProbes),
    ...identity.routes,
    ...healthRoutes(VERSION, createReadinessCheck(targets.all, stores.stores), internalCheck),
    ...internalRoutes(
      [
        ...credentialsRoutes(passwords, realm.domain),
        checkCountRoute(login.checks),
        relayRoute(modules.registry, stores, settings.internal.secret !== undefined),
        ...profiles.internal,
      ],
      internalCheck,
      log,
    ),
    ...modules.web.all.map((claim) => webRoute(claim, homeserver)),
  ];

  // A store that is set up wrongly says so now, and not at the first login.
  for (const store of stores.stores) void store.check();

  return {
    handle: createDispatcher({
      routes,
      forward,
      findClient: createClientFinder(settings.server.trustedProxies, log),
      observe: createObserver(metrics, settings.logging.requests ? log : undefined),
      log,
    }),
    async close() {
      await identity.close();
      targets.close();
      shared?.close();
      await opened.close();
    },
  };
}
