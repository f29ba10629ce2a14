import { setTimeout as sleep } from 'node:timers/promises';
import type { Feature } from '../feature.ts';
import type { HomeserverClient } from '../homeserver/homeserver-client.ts';
import type { Counters } from '../http/counters.ts';
import type { Exchange } from '../http/exchange.ts';
import { answeringProbes } from '../http/probe.ts';
import type { RateLimitSettings } from '../http/rate-limits.ts';
import { createClientLimit } from '../http/rate-limits.ts';
import type { UserId } from '../matrix/user-id.ts';
import type { Logger } from '../observability/logger.ts';
import type { Metrics } from '../observability/metrics.ts';
import { BackgroundTask } from '../state/background-task.ts';
import type { State } from '../state/state.ts';
import type { Accounts } from './accounts.ts';
import { examineAccounts } from './examine.ts';
import { moduleRoutes } from './module-routes.ts';
import { passwordRoutes } from './password-routes.ts';
import { RegularCheck } from './regular-check.ts';
import type { AccountsSettings } from './settings.ts';

// A check that is cut off is simply done again.
const STOP_PATIENCE_MS = 1000;

interface AccountServices {
  readonly domain: string;
  readonly accounts: Accounts;
  readonly state: State;
  readonly homeserver: HomeserverClient;
  readonly forward: (exchange: Exchange) => void;
  readonly counters: Counters;
  readonly metrics: Metrics;
  readonly log: Logger;
}

/** Serves the account links to Synapse, and keeps them true to the stores. */
export function openAccounts(
  {
    accounts: { passwordUrl, checkInterval },
    rateLimits,
  }: { accounts: AccountsSettings; rateLimits: RateLimitSettings },
  { domain, accounts, state, homeserver, forward, counters, metrics, log }: AccountServices,
): Feature {
  let isClosed = false;
  const newcomers: UserId[] = [];
  // The login waits for Synapse's report, so the photo is sent afterwards.
  const firstPhotos = new BackgroundTask(async () => {
    if (newcomers.length > 0) await accounts.photos.sendFirst(newcomers.splice(0), () => !isClosed);
    return undefined;
  }, log);
  const internalRoutes = moduleRoutes(accounts, domain, (userId) => {
    if (!accounts.photos.isOn) return;
    newcomers.push(userId);
    firstPhotos.wake();
  });
  if (!accounts.isOn) {
    return {
      internalRoutes,
      start() {
        if (accounts.photos.isOn) log.warn('attribute.photo has no effect while accounts.links is false.');
      },
    };
  }

  const limit = createClientLimit(rateLimits, 'lookups', counters);
  const check = new RegularCheck({ accounts, domain, state, metrics, log });
  const task = new BackgroundTask(
    async () => (accounts.isInForce ? check.runIfDue(checkInterval) : Date.now() + checkInterval),
    log,
  );
  return {
    routes: passwordRoutes({ accounts, passwordUrl, domain, homeserver, forward, limit }).map(
      answeringProbes,
    ),
    internalRoutes,
    doctor: { examine: (site) => examineAccounts(accounts, state, site) },
    start() {
      accounts.startLinking();
      task.wake();
    },
    async close() {
      isClosed = true;
      check.stop();
      await Promise.all([task.stop(STOP_PATIENCE_MS), firstPhotos.stop(STOP_PATIENCE_MS)]);
      await Promise.race([check.release(), sleep(STOP_PATIENCE_MS, undefined, { ref: false })]);
    },
  };
}
