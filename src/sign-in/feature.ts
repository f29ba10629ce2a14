import type { Accounts } from '../accounts/accounts.ts';
import type { Feature } from '../feature.ts';
import type { Counters } from '../http/counters.ts';
import type { Route } from '../http/exchange.ts';
import { answeringProbes } from '../http/probe.ts';
import { createClientLimit } from '../http/rate-limits.ts';
import type { Logger } from '../observability/logger.ts';
import type { LoginLog } from '../observability/login-log.ts';
import type { State } from '../state/state.ts';
import type { CheckPassword } from './admit.ts';
import type { RunningSignIn } from './service.ts';
import type { SignInSettings } from './settings.ts';
import { OIDC_PATH } from './settings.ts';

interface SignInServices {
  readonly domain: string;
  readonly accounts: Accounts;
  readonly state: State;
  readonly counters: Counters;
  readonly log: Logger;
  readonly loginLog: LoginLog;
}

/** An OpenID provider with a page for the stores' passwords. While it is off, `oidc-provider` is not loaded. */
export function openSignIn(
  settings: SignInSettings,
  { domain, accounts, state, counters, log, loginLog }: SignInServices,
  checkPassword: CheckPassword,
): Feature {
  if (!settings.oidc.enabled) return {};
  let running: RunningSignIn | undefined;

  const route: Route = {
    name: 'sign_in',
    method: 'all',
    path: new RegExp(`^${OIDC_PATH}(?:/|$)`),
    async handle(context) {
      context.respond = false;
      await running?.serve(context.state.exchange);
    },
  };

  return {
    routes: [answeringProbes(route)],
    doctor: {
      examine: async (site) => (await import('./examine.ts')).examineSignIn(settings, accounts, state, site),
    },
    async start() {
      const limit = createClientLimit(settings.rateLimits, 'signIn', counters);
      running = await (await import('./service.ts')).startSignIn(settings, {
        domain,
        accounts,
        state,
        checkPassword,
        limit,
        log,
        loginLog,
      });
    },
    close: async () => running?.close(),
  };
}
