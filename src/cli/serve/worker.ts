import cluster from 'node:cluster';
import { AggregatorRegistry } from 'prom-client';
import { isJsonObject } from '../../matrix/json.ts';
import { Metrics } from '../../observability/metrics.ts';
import { errorMessage } from '../../observability/network-error.ts';
import { settingsSchema } from '../../settings.ts';
import { serveInProcess } from './in-process.ts';
import { openLog } from './process-log.ts';
import { type Service, untilStopAsked } from './service.ts';
import { answerWatchdog } from './watchdog.ts';

/** A worker says `started` once it can be sent a config, and answers each config with one of the others. */
export type WorkerMessage =
  { mxgate: 'started' } | { mxgate: 'serving'; url: string } | { mxgate: 'failed'; reason: string };

/** Runs one worker. Its config comes from the primary, since the file may have been spoilt in the meantime. */
export async function runWorker(): Promise<void> {
  const metrics = new Metrics();
  const tell = (message: WorkerMessage): void => void process.send?.(message, () => {});
  let service: Service | undefined;

  async function apply(tree: unknown): Promise<string> {
    const config = settingsSchema.parse(tree);
    await service?.reload({ config, tree, warnings: [] });
    service ??= await serveInProcess(
      config,
      (await openLog(config.logging.app)).child({ worker: cluster.worker?.id }),
      metrics,
    );
    return service.url;
  }

  let applying = Promise.resolve();
  process.on('message', (message) => {
    if (!isJsonObject(message) || message.mxgate !== 'config') return;
    applying = applying.then(() =>
      apply(message.tree).then(
        (url) => tell({ mxgate: 'serving', url }),
        (error) => tell({ mxgate: 'failed', reason: errorMessage(error) }),
      ),
    );
  });
  // It also makes prom-client answer the primary's scrapes.
  new AggregatorRegistry();
  AggregatorRegistry.setRegistries([metrics.registry]);
  // The rate limiter and prom-client listen for messages too, once for each counter.
  process.setMaxListeners(0).on('SIGHUP', () => {});

  answerWatchdog();
  const stopAsked = untilStopAsked();
  tell({ mxgate: 'started' });
  await stopAsked;
  await applying;
  await service?.stop();
  cluster.worker?.disconnect();
}
