import { Redis } from 'ioredis';
import { RateLimiterRedis } from 'rate-limiter-flexible';
import type { Logger } from '../observability/logger.ts';
import { describeNetworkError } from '../observability/network-error.ts';
import { type Counters, countersOn } from './counters.ts';
import { SharedCounters } from './shared-counters.ts';

const COMMAND_DEADLINE_MS = 250;
const SILENCE_MS = 5000;
const RETRY_MS = 1000;

/** Counters that several gateways share. While Redis fails, each goes on with its own. */
export function redisCounters(
  url: string,
  domain: string,
  own: Counters,
  log: Logger,
): { readonly counters: Counters; close(): void } {
  const redis = new Redis(url, {
    enableOfflineQueue: false,
    maxRetriesPerRequest: 0,
    commandTimeout: COMMAND_DEADLINE_MS,
    // After a failover, the old server is silent or read-only, and the name leads to the new one.
    socketTimeout: SILENCE_MS,
    reconnectOnError: ({ message }) => message.includes('READONLY'),
    retryStrategy: () => RETRY_MS,
  });
  const sharing = new SharedCounters({
    shared: countersOn(
      (options) =>
        new RateLimiterRedis({
          ...options,
          keyPrefix: `mxgate:${domain}:${options.keyPrefix}`,
          storeClient: redis,
        }),
    ),
    own,
    isReady: false,
    describeFailure: (error) =>
      `Redis failed, so limits are local: ${describeNetworkError(error)}. Check rateLimits.redis.`,
    success: 'Sharing limits through Redis',
    log,
  });
  redis.on('reconnecting', () => sharing.noteFailure(new Error('the connection was closed')));
  redis.on('error', (error) => sharing.noteFailure(error)).on('ready', () => sharing.probe());

  return {
    counters: sharing.counters,
    close() {
      sharing.close();
      redis.disconnect();
    },
  };
}
