import { once } from 'node:events';
import {
  createServer,
  type RequestListener,
  type Server,
  type ServerResponse,
  STATUS_CODES,
} from 'node:http';
import type { Duplex } from 'node:stream';
import { z } from 'zod';
import { duration, text } from '../config/values.ts';
import { LimitExceeded, MatrixError } from '../matrix/errors.ts';
import { errorCode, errorMessage } from '../observability/network-error.ts';
import { LOOPBACK, networksSchema } from './networks.ts';
import { OWN_HEADERS, sendError } from './replies.ts';
import { limitUnwantedBody } from './unwanted-body.ts';

export const serverSchema = z.object({
  hostname: text.default('0.0.0.0').describe('The IP address to listen on.'),
  port: z
    .int()
    .min(0)
    .max(65_535)
    .default(8090)
    .describe('The port to listen on, in plain HTTP. 0 picks a free one.'),
  trustedProxies: networksSchema
    .default(LOOPBACK)
    .describe(
      'The IP ranges of your front proxies. mxgate trusts `X-Forwarded-For` and `X-Forwarded-Proto` only from these.',
    ),
  workers: z
    .int()
    .min(1)
    .max(256)
    .default(1)
    .describe('How many processes serve requests. Each holds a copy of the search index.'),
  drainTimeout: duration(0).prefault('8s').describe('How long open requests may go on after SIGTERM.'),
});

export interface Listener {
  readonly url: string;
  /** Stops accepting, lets open requests finish for at most `drainMs`, then cuts the rest. */
  close(drainMs: number): Promise<void>;
}

/** The gateway cannot start, as when its port is taken. The message is complete without a stack. */
export class StartError extends Error {}

// Each may hold a connection to the homeserver, and one packet has room for thousands.
const MAX_PIPELINED = 100;

const LISTEN_PROBLEMS: Record<string, string> = {
  EADDRINUSE: 'the port is in use',
  EACCES: 'this user may not use the port',
  EADDRNOTAVAIL: 'this machine has no such address',
  ENOTFOUND: 'the host name is unknown',
};

/** `section` is the part of the config that holds `hostname` and `port`. */
export async function listen(
  { hostname, port }: { hostname: string; port: number },
  section: string,
  handle: RequestListener,
): Promise<Listener> {
  const server = createServer(
    {
      // An upload may take as long as it likes. Headers may not.
      requestTimeout: 0,
      headersTimeout: 60_000,
      // Synapse keeps idle connections to us for 120 s, and must be the side that closes them.
      keepAliveTimeout: 130_000,
      maxHeaderSize: 32 * 1024,
      requireHostHeader: false,
    },
    (request, response) => {
      limitUnwantedBody(request, response);
      if (response.socket || joinQueue(response) <= MAX_PIPELINED) handle(request, response);
      else sendError(response, new LimitExceeded(`${MAX_PIPELINED} pipelined requests`, 1000));
    },
  );
  server.on('clientError', refuseMalformed);
  server.on('checkExpectation', (request, response) => {
    limitUnwantedBody(request, response);
    sendError(response, new MatrixError(417, 'M_UNKNOWN', 'Only "Expect: 100-continue" is supported'));
  });

  try {
    await once(server.listen(port, hostname), 'listening');
  } catch (error) {
    const problem = LISTEN_PROBLEMS[errorCode(error) ?? ''] ?? errorMessage(error);
    throw new StartError(
      `Cannot listen on ${hostname}:${port}: ${problem}. Change ${section}.port or ${section}.hostname.`,
    );
  }
  return { url: urlOf(server), close: (drainMs) => drain(server, drainMs) };
}

const queues = new WeakMap<Duplex, Set<ServerResponse>>();

/**
 * Notes a pipelined response that waits for its turn, and gives its place in the queue. Node 20 never tells such a
 * response that the client has gone. Node 26 does, a tick later, so this waits and closes only what is left.
 */
function joinQueue(response: ServerResponse): number {
  const { socket } = response.req;
  const queue = queues.get(socket) ?? new Set();
  if (!queues.has(socket)) {
    queues.set(socket, queue);
    socket.once('close', () => setImmediate(closeAll, queue));
  }
  queue.add(response);
  const leave = (): void => void queue.delete(response);
  response.once('socket', leave).once('close', leave);
  return queue.size;
}

function closeAll(responses: Iterable<ServerResponse>): void {
  for (const response of responses) response.destroy().emit('close');
}

function urlOf(server: Server): string {
  const bound = server.address();
  if (bound === null || typeof bound === 'string') throw new TypeError('The server is not on a TCP port');
  return `http://${bound.family === 'IPv6' ? `[${bound.address}]` : bound.address}:${bound.port}`;
}

async function drain(server: Server, drainMs: number): Promise<void> {
  // A keep-alive connection whose request ends during the drain would otherwise wait out the deadline.
  const sweep = setInterval(() => server.closeIdleConnections(), 50);
  const deadline = setTimeout(() => server.closeAllConnections(), drainMs);
  await new Promise((resolve) => server.close(resolve));
  clearInterval(sweep);
  clearTimeout(deadline);
}

function refuseMalformed(error: Error, socket: Duplex): void {
  // Node notes the response in progress here. Bytes of ours in the middle of it would pass for its body.
  const isAnswering: unknown = Reflect.get(socket, '_httpMessage')?.headersSent;
  if (socket.writable && !isAnswering) {
    const refusal = refusalFor(error);
    const body = JSON.stringify(refusal);
    const headers = {
      ...OWN_HEADERS,
      'Content-Type': 'application/json',
      'Content-Length': body.length,
      Connection: 'close',
    };
    const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
    socket.write(
      `HTTP/1.1 ${refusal.status} ${STATUS_CODES[refusal.status]}\r\n${lines.join('')}\r\n${body}`,
    );
  }
  socket.destroy();
}

function refusalFor(error: Error): MatrixError {
  switch (errorCode(error)) {
    case 'HPE_HEADER_OVERFLOW':
      return new MatrixError(431, 'M_TOO_LARGE', 'The request headers are over the limit of 32 KiB');
    case 'ERR_HTTP_REQUEST_TIMEOUT':
      return new MatrixError(408, 'M_UNKNOWN', 'The request headers took over 60 s to arrive');
    default:
      return new MatrixError(400, 'M_UNKNOWN', 'The request is not valid HTTP');
  }
}
