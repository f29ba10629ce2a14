import type { IncomingMessage } from 'node:http';
import { MatrixError } from '../matrix/errors.ts';
import { errorCode } from '../observability/network-error.ts';
import { troubleWith } from './ping.ts';
import type { HomeserverTarget } from './targets.ts';

const CLOSED = ['ECONNRESET', 'EPIPE', 'UND_ERR_SOCKET'];
// Synapse takes 16 KiB and 500 headers, and we add a few.
const LARGE_HEAD_BYTES = 15 * 1024;
const MANY_HEADERS = 490;
const LARGE_BODY_BYTES = 1024 * 1024;

/**
 * Synapse closes the connection, without an answer, on a request that is too large for it. This is the error for
 * such a request. None if the request was small or the homeserver is really down.
 */
export async function oversizeRefusal(
  target: HomeserverTarget,
  cause: unknown,
  request: IncomingMessage,
  bodyBytes = 0,
): Promise<MatrixError | undefined> {
  const refusal = CLOSED.includes(errorCode(cause) ?? '') ? refusalOf(request, bodyBytes) : undefined;
  return refusal && (await troubleWith(target)) === undefined ? refusal : undefined;
}

function refusalOf({ url = '', rawHeaders }: IncomingMessage, bodyBytes: number): MatrixError | undefined {
  const headBytes = rawHeaders.reduce((sum, part) => sum + part.length + 2, url.length);
  if (headBytes > LARGE_HEAD_BYTES || rawHeaders.length / 2 > MANY_HEADERS)
    return new MatrixError(431, 'M_TOO_LARGE', "The URL and headers are over the homeserver's limit");
  if (bodyBytes > LARGE_BODY_BYTES)
    return new MatrixError(413, 'M_TOO_LARGE', "The upload is over the homeserver's limit");
  return undefined;
}
