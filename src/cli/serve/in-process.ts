import cluster from 'node:cluster';
import { setTimeout as sleep } from 'node:timers/promises';
import { createApp } from '../../app.ts';
import { collectProcessMetrics } from '../../health/metrics-listener.ts';
import { localCounters } from '../../http/counters.ts';
import { listen } from '../../http/listener.ts';
import { type Logger, pinoLevel } from '../../observability/logger.ts';
import type { Metrics } from '../../observability/metrics.ts';
import type { Settings } from '../../settings.ts';
import { SharedIndexes } from '../../stores/wrappers/index/shared-indexes.ts';
import { feedFromPrimary } from './index-channel.ts';
import { LiveApp } from './live-app.ts';
import type { Service } from './service.ts';
import { workerCounters } from './worker-counters.ts';

/** How long stores, modules and the database get to close, once the requests have ended. */
export const CLOSE_DEADLINE_MS = 6000;

export async function serveInProcess(first: Settings, log: Logger, metrics: Metrics): Promise<Service> {
  metrics.isServed = first.metrics.enabled;
  if (metrics.isServed) collectProcessMetrics(metrics.registry);
  const shared = cluster.isWorker ? workerCounters(log) : undefined;
  const indexes = new SharedIndexes(cluster.isWorker ? feedFromPrimary : undefined);
  const processServices = { log, metrics, indexes, counters: shared?.counters ?? localCounters() };
  const live = new LiveApp(await createApp(first, processServices));
  const listener = await listen(first.server, 'server', live.handle).catch(async (error) => {
    await live.close();
    throw error;
  });
  let { drainTimeout } = first.server;

  return {
    url: listener.url,
    async reload({ config }) {
      live.replace(await createApp(config, processServices));
      log.level = pinoLevel(config.logging.app);
      drainTimeout = config.server.drainTimeout;
    },
    scrapeMetrics: () => metrics.registry.metrics(),
    async stop() {
      await listener.close(drainTimeout);
      shared?.close();
      const isClosed = await Promise.race([
        live.close().then(() => true),
        sleep(CLOSE_DEADLINE_MS, false, { ref: false }),
      ]);
      if (!isClosed) log.warn('Stopping without waiting any longer for a store, a module or the database');
    },
  };
}
