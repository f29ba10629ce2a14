import type { IncomingMessage, ServerResponse } from 'node:http';

const ROUND_MS = 2000;
const MAX_ROUNDS = 15;
const MIN_BYTES_PER_ROUND = 64 * 1024;

/**
 * Closes the connection of a client that goes on sending after its answer. Many clients read an answer only once
 * they have sent everything, and a closed connection would lose it. So a real upload gets some time, and a drip none.
 */
export function limitUnwantedBody(request: IncomingMessage, response: ServerResponse): void {
  const { headers, socket } = request;
  if (headers['content-length'] === undefined && headers['transfer-encoding'] === undefined) return;

  function watch(roundsLeft: number): void {
    const before = socket.bytesRead;
    setTimeout(() => {
      if (request.complete || socket.destroyed) return;
      if (roundsLeft > 1 && socket.bytesRead - before >= MIN_BYTES_PER_ROUND) watch(roundsLeft - 1);
      else socket.destroy();
    }, ROUND_MS).unref();
  }
  response.once('finish', () => request.complete || watch(MAX_ROUNDS));
}
