import type { IncomingMessage } from 'node:http';
import { MatrixError } from '../matrix/errors.ts';
import { clientLeft } from './departure.ts';

const BODY_DEADLINE_MS = 30_000;

/** Reads the body of a request that we intercept. */
export function readBody(request: IncomingMessage, maxKiB = 64): Promise<Buffer> {
  const maxBytes = maxKiB * 1024;
  const limit = maxKiB < 1024 ? `${maxKiB} KiB` : `${maxKiB / 1024} MiB`;
  return new Promise((resolve, reject) => {
    if (request.socket.destroyed) return reject(clientLeft());
    // One buffer that grows. In a list of chunks, each would cost some hundred bytes, however small it is.
    let body: Buffer = Buffer.alloc(0);
    let size = 0;

    // Events, not `for await`: leaving that loop destroys the socket before the error can be sent.
    const fail = (status: number, errcode: string, message: string): void => {
      clearTimeout(deadline);
      request.off('data', collect);
      reject(new MatrixError(status, errcode, message));
    };
    const tooLarge = (): void => fail(413, 'M_TOO_LARGE', `The request body is over the limit of ${limit}`);
    const collect = (chunk: Buffer): void => {
      const start = size;
      size += chunk.length;
      if (size > maxBytes) tooLarge();
      else if (start === 0) body = chunk;
      else {
        if (size > body.length) body = Buffer.concat([body], Math.min(2 * size, maxBytes));
        body.set(chunk, start);
      }
    };
    const deadline = setTimeout(
      fail,
      BODY_DEADLINE_MS,
      408,
      'M_UNKNOWN',
      'The request body took over 30 s to arrive',
    );

    if (Number(request.headers['content-length']) > maxBytes) return tooLarge();
    request.on('data', collect);
    request.on('error', () => fail(400, 'M_UNKNOWN', 'The request body was cut off'));
    request.on('end', () => {
      clearTimeout(deadline);
      resolve(body.subarray(0, size));
    });
  });
}
