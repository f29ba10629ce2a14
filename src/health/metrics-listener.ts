import { collectDefaultMetrics, type Registry } from 'prom-client';
import { z } from 'zod';
import { text } from '../config/values.ts';
import { type Listener, listen } from '../http/listener.ts';
import { sendError } from '../http/replies.ts';
import { MatrixError } from '../matrix/errors.ts';

export const metricsSchema = z.object({
  enabled: z
    .boolean()
    .default(false)
    .describe('Serve Prometheus metrics at `/metrics`, on a port of their own.'),
  hostname: text
    .default('127.0.0.1')
    .describe(
      'The IP address on which metrics are served. Anyone who can reach it can read them, so keep it private.',
    ),
  port: z.int().min(0).max(65_535).default(9464).describe('The port for metrics.'),
});

/** Adds memory, CPU and event-loop lag. Measuring the lag has a cost, so it starts only when asked for. */
export function collectProcessMetrics(registry: Registry): void {
  collectDefaultMetrics({ register: registry });
}

export function listenForMetrics(
  settings: z.output<typeof metricsSchema>,
  scrape: () => Promise<string>,
): Promise<Listener> {
  return listen(settings, 'metrics', (request, response) => {
    if (request.url?.split('?')[0] !== '/metrics') {
      sendError(response, new MatrixError(404, 'M_UNRECOGNIZED', 'Only /metrics is served here'));
      return;
    }
    scrape().then(
      (body) =>
        response.writeHead(200, { 'Content-Type': 'text/plain; version=0.0.4; charset=utf-8' }).end(body),
      () => sendError(response, new MatrixError(503, 'M_UNKNOWN', 'The metrics could not be collected')),
    );
  });
}
