import { Console } from 'node:console';
import { localCounters } from '../http/counters.ts';
import { createLogger } from '../observability/logger.ts';
import { Metrics } from '../observability/metrics.ts';
import type { Services } from '../services.ts';
import { openServices } from '../services.ts';
import type { Settings } from '../settings.ts';
import type { Store } from '../stores/store.ts';

export interface Timed<Result> {
  store: string;
  ms: number;
  result: Result;
}

/** Opens the services for one command. `notes` collects their warnings, apart from the faults that results carry. */
export async function withStores<T>(
  settings: Settings,
  use: (opened: Services, notes: readonly string[]) => T | Promise<T>,
): Promise<T> {
  const notes: string[] = [];
  const log = createLogger('warn', {
    write(line) {
      const { msg, operation } = JSON.parse(line);
      if (operation === undefined) notes.push(msg);
    },
  });
  // Standard output is for the command's result, whatever a module prints.
  globalThis.console = new Console(process.stderr);
  const opened = await openServices(settings, { log, metrics: new Metrics(), counters: localCounters() });
  try {
    return await use(opened, notes);
  } finally {
    await opened.close();
  }
}

export async function timed<Result>(store: Store, ask: () => Promise<Result>): Promise<Timed<Result>> {
  const start = performance.now();
  const result = await ask();
  return { store: store.name, ms: Math.round(performance.now() - start), result };
}
