import { RateLimiterCluster } from 'rate-limiter-flexible';
import { countersOn, localCounters } from '../../http/counters.ts';
import { SharedCounters } from '../../http/shared-counters.ts';
import type { Logger } from '../../observability/logger.ts';

const DEADLINE_MS = 2000;

/** The counters that the main process keeps for all its workers. */
export function workerCounters(log: Logger): SharedCounters {
  return new SharedCounters({
    shared: countersOn((options) => new RateLimiterCluster({ ...options, timeoutMs: DEADLINE_MS })),
    own: localCounters(),
    isReady: true,
    describeFailure: () => 'The main process does not answer, so this worker counts its limits alone',
    success: 'The main process answers again',
    log,
  });
}
