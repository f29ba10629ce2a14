import type { Accounts } from '../accounts/accounts.ts';
import type { Feature } from '../feature.ts';
import type { HomeserverClient } from '../homeserver/homeserver-client.ts';
import type { Counters } from '../http/counters.ts';
import { answeringProbes } from '../http/probe.ts';
import type { RateLimitSettings } from '../http/rate-limits.ts';
import { createClientLimit } from '../http/rate-limits.ts';
import type { UserId } from '../matrix/user-id.ts';
import type { Admitted } from '../modules/module-auth.ts';
import { ModuleAuth } from '../modules/module-auth.ts';
import type { Modules } from '../modules/modules.ts';
import type { LoginLog } from '../observability/login-log.ts';
import type { Metrics } from '../observability/metrics.ts';
import type { StoreChain } from '../stores/chain.ts';
import { checkCountRoute } from './check-count-route.ts';
import { credentialsRoutes } from './credentials-routes.ts';
import { examinePasswordCheck } from './examine.ts';
import { FailureThrottle } from './failure-throttle.ts';
import { loginRoute } from './login-route.ts';
import { OpenLogins } from './open-logins.ts';
import type { PasswordVerdict } from './password-check.ts';
import { PasswordCheck } from './password-check.ts';
import { createReader } from './readings.ts';
import { RecentChecks } from './recent-checks.ts';
import type { AuthSettings } from './settings.ts';

interface LoginServices {
  readonly domain: string;
  readonly region: string | undefined;
  readonly stores: StoreChain;
  readonly accounts: Accounts;
  readonly modules: Modules;
  readonly homeserver: HomeserverClient;
  readonly counters: Counters;
  readonly metrics: Metrics;
  readonly loginLog: LoginLog;
}

export interface LoginFeature extends Feature {
  readonly passwords: PasswordCheck;
  /** Takes whatever a person may type as their name. The caller logs the verdict's cause. */
  checkPassword(typed: string, password: string, signal?: AbortSignal): Promise<PasswordVerdict>;
}

/** Rewrites logins by address, and checks passwords for the homeserver. `afterLogin` hears of each success. */
export function openLogin(
  { auth: settings, rateLimits }: { auth: AuthSettings; rateLimits: RateLimitSettings },
  { domain, region, stores, accounts, modules, homeserver, counters, metrics, loginLog }: LoginServices,
  afterLogin: (person?: Admitted) => void,
): LoginFeature {
  const checks = new RecentChecks(counters);
  const read = createReader({ settings, domain, region });
  const common = { read, domain, stores, checks, metrics, afterLogin };
  const passwords = new PasswordCheck({
    ...common,
    modules: new ModuleAuth(modules.registry, domain, region),
    throttle: new FailureThrottle(rateLimits, counters),
    links: accounts.table.links,
  });
  const logging = { logins: new OpenLogins(), loginLog };
  const isLinkRefused = (userId: UserId): boolean => accounts.copies.wasRefused(userId);
  const limit = createClientLimit(rateLimits, 'lookups', counters);

  return {
    passwords,
    checkPassword: (user, password, signal) => passwords.byPassword({ type: 'user', user }, password, signal),
    routes: [answeringProbes(loginRoute({ ...common, ...logging, homeserver, limit, isLinkRefused }))],
    internalRoutes: [
      ...credentialsRoutes({ ...logging, check: passwords, accounts, domain }),
      checkCountRoute(checks),
    ],
    doctor: {
      proxyPaths: ({ homeservers }) =>
        homeservers.some(({ logins }) => logins === 'delegated') ? [] : ['login'],
      tryAccount: examinePasswordCheck,
    },
  };
}
