import { MatrixError } from '../matrix/errors.ts';
import type { Exchange } from './exchange.ts';

/** Ends the work on a request. Nobody gets to read it. */
export function clientLeft(): MatrixError {
  return new MatrixError(499, 'M_UNKNOWN', 'The client left');
}

/** Aborts, with `clientLeft` as its reason, if the client leaves before it has its answer. */
export function departureOf({ request, response }: Exchange): AbortSignal {
  if (request.socket.destroyed) return AbortSignal.abort(clientLeft());
  const departure = new AbortController();
  response.once('close', () => response.writableFinished || departure.abort(clientLeft()));
  return departure.signal;
}
