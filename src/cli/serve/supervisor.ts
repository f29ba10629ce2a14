import cluster, { type Worker } from 'node:cluster';
import { once } from 'node:events';
import { AggregatorRegistry } from 'prom-client';
import { RateLimiterClusterMaster } from 'rate-limiter-flexible';
import type { Loaded } from '../../config/load.ts';
import { StartError } from '../../http/listener.ts';
import type { Logger } from '../../observability/logger.ts';
import type { Settings } from '../../settings.ts';
import { SharedIndexes } from '../../stores/wrappers/index/shared-indexes.ts';
import { CLOSE_DEADLINE_MS } from './in-process.ts';
import { serveIndexes } from './index-channel.ts';
import type { Service } from './service.ts';
import { watchWorker } from './watchdog.ts';
import type { WorkerMessage } from './worker.ts';

// A worker that cannot start must not be forked in a tight loop.
const REPLACE_AFTER_MS = 250;
const RETRY_AFTER_MS = 5000;
const EXIT_GRACE_MS = CLOSE_DEADLINE_MS + 1000;
// Longer than a module may take to load.
const ANSWER_DEADLINE_MS = 120_000;

/** Runs `server.workers` processes on one port, and replaces any that dies or freezes. */
export async function serveInWorkers(first: Loaded<Settings>, log: Logger): Promise<Service> {
  // Each worker accepts for itself. If this process handed the connections out, a frozen worker would be given
  // one, and Node would hold open for ever one that was on its way to a worker that died.
  cluster.schedulingPolicy = cluster.SCHED_NONE;
  cluster.setupPrimary({ serialization: 'advanced' });
  const indexes = new SharedIndexes();
  new RateLimiterClusterMaster();
  const registry = new AggregatorRegistry();
  const serving = new Set<Worker>();
  let current = first;
  let isStopping = false;

  async function startWorker(): Promise<string> {
    const worker = cluster.fork().on('error', () => {});
    serveIndexes(worker, indexes, log);
    try {
      await nextMessage(worker);
      let url: string;
      let sent: Loaded<Settings>;
      do {
        sent = current;
        url = await configure(worker, sent);
      } while (sent !== current);
      serving.add(worker.once('exit', (code, signal) => replace(worker, signal ?? `status ${code}`)));
      watchWorker(worker, (seconds) => {
        log.error(`Worker ${worker.id} has not answered for ${seconds} s. Ending it.`);
        worker.process.kill('SIGKILL');
      });
      return url;
    } catch (error) {
      worker.process.kill('SIGKILL');
      throw error;
    }
  }

  function replace(worker: Worker, cause: string): void {
    serving.delete(worker);
    if (isStopping) return;
    log.error(`Worker ${worker.id} ended (${cause}). Starting another.`);
    startLater(REPLACE_AFTER_MS);
  }

  function startLater(delayMs: number): void {
    setTimeout(async () => {
      if (isStopping) return;
      await startWorker().then(
        () => log.info('The new worker is serving'),
        (error) => {
          log.error(`The new worker did not start: ${error.message}`);
          startLater(RETRY_AFTER_MS);
        },
      );
    }, delayMs);
  }

  async function stop(): Promise<void> {
    isStopping = true;
    const workers = Object.values(cluster.workers ?? {}).flatMap((worker) =>
      worker && !worker.isDead() ? worker : [],
    );
    const signal = (name: NodeJS.Signals): void => {
      for (const worker of workers) worker.process.kill(name);
    };
    const force = setTimeout(signal, current.config.server.drainTimeout + EXIT_GRACE_MS, 'SIGKILL');
    signal('SIGTERM');
    await Promise.allSettled(workers.map((worker) => once(worker.process, 'exit')));
    clearTimeout(force);
  }

  try {
    // One alone first, so that a port in use is said once.
    const url = await startWorker();
    await Promise.all(Array.from({ length: first.config.server.workers - 1 }, startWorker));
    return {
      url,
      async reload(loaded) {
        // If the first cannot use it, none of the others is sent it.
        const [firstWorker, ...others] = serving;
        if (firstWorker) await configure(firstWorker, loaded);
        current = loaded;
        // The new config is live by now. A worker that cannot follow makes way for one that starts with it.
        const followers = [...new Set([...others, ...serving])].filter((worker) => worker !== firstWorker);
        await Promise.all(
          followers.map((worker) => configure(worker, loaded).catch(() => worker.process.kill('SIGKILL'))),
        );
      },
      scrapeMetrics: () => registry.clusterMetrics(),
      stop,
    };
  } catch (error) {
    await stop();
    throw error;
  }
}

async function configure(worker: Worker, { tree }: Loaded<Settings>): Promise<string> {
  worker.send({ mxgate: 'config', tree });
  const message = await nextMessage(worker);
  if (message.mxgate === 'serving') return message.url;
  throw new StartError(message.mxgate === 'failed' ? message.reason : 'A worker answered out of turn');
}

function nextMessage(worker: Worker): Promise<WorkerMessage> {
  return new Promise((resolve) => {
    const onExit = (): void =>
      onMessage({ mxgate: 'failed', reason: `Worker ${worker.id} ended before it answered` });
    const onMessage = (message: WorkerMessage): void => {
      if (!message.mxgate) return;
      clearTimeout(deadline);
      worker.off('message', onMessage).off('exit', onExit);
      resolve(message);
    };
    const deadline = setTimeout(() => worker.process.kill('SIGKILL'), ANSWER_DEADLINE_MS).unref();
    if (worker.isDead()) onExit();
    else worker.on('message', onMessage).on('exit', onExit);
  });
}
