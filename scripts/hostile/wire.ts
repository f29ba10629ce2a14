import { connect } from 'node:net';

const DEADLINE_MS = 60_000;

/** A request as it goes over the wire. No HTTP client would leave it alone. */
export interface RawRequest {
  readonly method: string;
  readonly target: string;
  readonly headers: readonly (readonly [name: string, value: string])[];
  readonly body: string;
  /** Sends the body in chunks of one byte. */
  readonly isChunked?: boolean;
}

export interface RawReply {
  /** 0 if the connection closed without an answer. */
  readonly status: number;
  readonly head: string;
  readonly body: string;
}

/** The body in chunks of one byte, without the chunk that ends it. */
export function oneByteChunks(body: string): string {
  return Buffer.from(body).toString('latin1').replace(/./gs, '1\r\n$&\r\n');
}

function bytesOf({ method, target, headers, body, isChunked }: RawRequest): Buffer {
  const framing = isChunked ? 'Transfer-Encoding: chunked' : `Content-Length: ${Buffer.byteLength(body)}`;
  const head = [`${method} ${target} HTTP/1.1`, framing, ...headers.map((header) => header.join(': '))];
  const sent = isChunked ? Buffer.from(`${oneByteChunks(body)}0\r\n\r\n`, 'latin1') : Buffer.from(body);
  return Buffer.concat([Buffer.from(`${head.join('\r\n')}\r\n\r\n`), sent]);
}

/** Sends one request to a loopback port, on a connection of its own. */
export function send(port: number, request: RawRequest): Promise<RawReply> {
  const socket = connect(port, '127.0.0.1').setEncoding('latin1').setTimeout(DEADLINE_MS);
  let received = '';
  const bodyStart = (): number => received.indexOf('\r\n\r\n') + 4;
  socket.on('data', (chunk) => {
    received += chunk;
    const length = Number(/^content-length: (\d+)/im.exec(received)?.[1]);
    if (
      received.length >= bodyStart() + length ||
      received.endsWith('\r\n0\r\n\r\n') ||
      received.startsWith('HTTP/1.1 204')
    )
      socket.destroy();
  });
  socket.on('timeout', () => socket.destroy()).on('error', () => {});
  socket.write(bytesOf(request));
  return new Promise((resolve) => {
    socket.once('close', () =>
      resolve({
        status: Number(received.slice(9, 12)),
        head: received.slice(0, bodyStart()),
        body: received.slice(bodyStart()),
      }),
    );
  });
}
