import cluster from 'node:cluster';
import { setTimeout } from 'node:timers/promises';
import { ConfigError, formatFinding } from '../../config/report.ts';
import { listenForMetrics } from '../../health/metrics-listener.ts';
import type { Listener } from '../../http/listener.ts';
import { type Logger, pinoLevel } from '../../observability/logger.ts';
import { Metrics } from '../../observability/metrics.ts';
import { errorMessage } from '../../observability/network-error.ts';
import type { Settings } from '../../settings.ts';
import { VERSION } from '../../version.ts';
import { loadSettings } from '../config-file.ts';
import { EXIT, type ExitStatus } from '../exit.ts';
import { serveInProcess } from './in-process.ts';
import { openLog } from './process-log.ts';
import { saveMemory } from './save-memory.ts';
import { type Service, untilStopAsked } from './service.ts';
import { serveInWorkers } from './supervisor.ts';
import { runWorker } from './worker.ts';

// A reload that is stuck must not hold up the stop.
const RELOAD_GRACE_MS = 1000;
// Nor must output that nobody reads.
const LAST_OUTPUT_MS = 1000;

/** Runs the gateway until SIGTERM or SIGINT. SIGHUP reads the config again. */
export async function serve(file: string): Promise<ExitStatus> {
  saveMemory();
  try {
    await (cluster.isWorker ? runWorker() : runPrimary(file));
    return EXIT.ok;
  } finally {
    setTimeout(LAST_OUTPUT_MS, undefined, { ref: false }).then(() => process.exit());
  }
}

async function runPrimary(file: string): Promise<void> {
  const stopAsked = untilStopAsked();
  let isReloadAsked = false;
  process.on('SIGHUP', () => (isReloadAsked = true));
  const loaded = loadSettings(file);
  const { config } = loaded;
  const log = await openLog(config.logging.app);
  for (const warning of loaded.warnings) log.warn(formatFinding(warning));

  const starting =
    config.server.workers > 1 ? serveInWorkers(loaded, log) : serveInProcess(config, log, new Metrics());
  let reloading: Promise<unknown> = starting.catch(() => {});
  const queueReload = (): void => {
    reloading = reloading.then(() =>
      starting.then(
        (service) => reload(file, config, service, log),
        () => {},
      ),
    );
  };
  process.on('SIGHUP', queueReload);
  if (isReloadAsked) queueReload();

  const service = await starting;
  let metrics: Listener | undefined;
  try {
    if (config.metrics.enabled) metrics = await listenForMetrics(config.metrics, service.scrapeMetrics);
    if (metrics) log.info(`Metrics are at ${metrics.url}/metrics`);
    log.info({ version: VERSION }, `Listening on ${service.url}`);
    await stopAsked;
    log.info('Stopping');
  } finally {
    process.removeAllListeners('SIGHUP').on('SIGHUP', () => {});
    await Promise.race([reloading, setTimeout(RELOAD_GRACE_MS, undefined, { ref: false })]);
    await Promise.all([service.stop(), metrics?.close(0)]);
  }
}

async function reload(file: string, started: Settings, service: Service, log: Logger): Promise<void> {
  try {
    const loaded = loadSettings(file);
    for (const warning of loaded.warnings) log.warn(formatFinding(warning));
    if (fixedAtStart(loaded.config) !== fixedAtStart(started)) {
      throw new Error('server.hostname, server.port, server.workers and metrics change only with a restart');
    }
    await service.reload(loaded);
    log.info(`Reloaded ${file}`);
    log.level = pinoLevel(loaded.config.logging.app);
  } catch (error) {
    const problems = error instanceof ConfigError ? error.mistakes.map(formatFinding) : [errorMessage(error)];
    for (const problem of problems) log.error(`Keeping the old config: ${problem}`);
  }
}

function fixedAtStart({ server, metrics }: Settings): string {
  return JSON.stringify([server.hostname, server.port, server.workers, metrics]);
}
