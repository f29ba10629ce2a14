import type { ClientRequest, IncomingMessage, ServerResponse } from 'node:http';
import { Stream } from 'node:stream';
import type { Exchange } from '../http/exchange.ts';
import { sendError } from '../http/replies.ts';
import { endToEndOf, upstreamHeaders } from './headers.ts';
import { createProxyServer } from './http-proxy.ts';
import { oversizeRefusal } from './oversize.ts';
import type { HomeserverTargets } from './targets.ts';

/** What the hook needs to know of a request, since http-proxy overwrites its framing headers. */
interface Flight {
  /** The client's `Transfer-Encoding`, if its body is chunked. */
  encoding: string | undefined;
  length: string | undefined;
  fail(cause: unknown): void;
}

declare module 'http-proxy' {
  interface ServerOptions {
    flight?: Flight;
  }
}

// http-proxy pipes this in place of the request. The hook sends the body, once the headers are right.
const NOTHING = Object.assign(new Stream(), { pipe: <T>(destination: T): T => destination });

/**
 * Streams a request to the homeserver and its answer back, untouched. Stock http-proxy 1.18.1 has seven
 * faults that a Matrix server would feel. Each is mended here, at the comment with its number.
 */
export function createForwarder(targets: HomeserverTargets): (exchange: Exchange) => void {
  const proxy = createProxyServer({
    toProxy: true,
    ignorePath: true,
    selfHandleResponse: true,
    buffer: NOTHING,
  });

  proxy.on('proxyReq', (upstream, request, response, { flight }) => {
    if (!flight || response.destroyed) {
      upstream.destroy();
      return;
    }
    // 1. It merges `//`, but federation signs the raw target.
    upstream.path = request.url ?? '/';
    // 2. It leaves the upstream request open when the client goes, and each /sync would linger.
    response.on('close', () => {
      if (!response.writableFinished || !upstream.writableEnded) upstream.destroy();
      request.resume();
    });
    upstream.on('response', (answer) => relay(answer, response, flight));
    upstream.on('upgrade', (_, socket) => {
      socket.destroy();
      flight.fail(new Error('it switched protocols unasked'));
    });
    sendBody(request, upstream, flight);
  });

  return ({ id, request, response, client }) => {
    const target = targets.select(request.headers.host);
    const { 'transfer-encoding': encoding, 'content-length': length } = request.headers;
    const bodyStart = encoding ? request.socket.bytesRead : 0;
    // Once an answer has begun, its own stream tells whether it is whole.
    const isWaiting = (): boolean => !response.headersSent && !request.socket.destroyed;
    const fail = async (cause: unknown): Promise<void> => {
      if (!isWaiting()) return;
      const bodyBytes = encoding ? request.socket.bytesRead - bodyStart : Number(length ?? 0);
      const refusal = await oversizeRefusal(target, cause, request, bodyBytes);
      if (isWaiting()) sendError(response, refusal ?? targets.failure(target, cause, id));
    };

    // It sends `request.headers` as they are: 5. it throws on `Trailer`, 6. it knows one `Authorization`,
    // and 7. it skips the proxyReq hook when `Expect` is set. So it gets end-to-end headers, all of them.
    request.headers = upstreamHeaders(request, client, ['content-length']);
    proxy.web(
      request,
      response,
      { target: target.address, agent: target.agent, flight: { encoding, length, fail } },
      fail,
    );
  };
}

// 4. It gives a chunked DELETE or OPTIONS the length 0, and the body then passes for the next request.
function sendBody(request: IncomingMessage, upstream: ClientRequest, { encoding, length }: Flight): void {
  if (length !== undefined) upstream.setHeader('Content-Length', length);
  else if (upstream.hasHeader('content-length')) upstream.removeHeader('content-length');
  if (encoding) upstream.setHeader('Transfer-Encoding', encoding);

  if (encoding) pipeJoined(request, upstream);
  else if (length) request.pipe(upstream);
  else upstream.end();
}

// A pipe would make a system call for each chunk, however small. This sends all that one turn brought as one chunk.
function pipeJoined(request: IncomingMessage, upstream: ClientRequest): void {
  const send = (): void => {
    while (!upstream.destroyed && !upstream.writableNeedDrain) {
      const joined: Buffer | null = request.read();
      if (joined === null) return;
      upstream.write(joined);
    }
  };
  const sendSoon = (): void => void setImmediate(send);
  request.on('readable', sendSoon).once('end', () => upstream.end());
  upstream.on('drain', send).once('close', () => request.off('readable', sendSoon).resume());
}

function relay(answer: IncomingMessage, response: ServerResponse, { fail }: Flight): void {
  try {
    response.writeHead(answer.statusCode ?? 502, answer.statusMessage, endToEndOf(answer.rawHeaders));
  } catch (error) {
    answer.destroy();
    fail(error);
    return;
  }

  // By the next tick a small answer is here whole, and can go out in one write without a pipe.
  process.nextTick(() => {
    if (answer.complete) {
      const chunks: Buffer[] = [];
      for (let chunk = answer.read(); chunk !== null; chunk = answer.read()) chunks.push(chunk);
      response.end(chunks.length > 1 ? Buffer.concat(chunks) : chunks[0]);
      return;
    }
    // 3. It leaves the client waiting when the homeserver dies in the middle of a body.
    if (answer.destroyed) response.destroy();
    answer.once('close', () => answer.complete || response.destroy()).pipe(response);
  });
}
