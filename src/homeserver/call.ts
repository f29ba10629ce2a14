import type { Dispatcher } from 'undici';
import { MatrixError } from '../matrix/errors.ts';
import type { Headers } from './headers.ts';
import type { HomeserverTarget } from './targets.ts';

const MAX_REPLY_BYTES = 16 * 1024 * 1024;

export interface Call {
  method: 'GET' | 'POST' | 'PUT' | 'OPTIONS';
  /** Path and query, raw. */
  target: string;
  headers?: Headers;
  body?: Buffer;
}

export interface Reply {
  readonly status: number;
  /** Names and values in turn. Only a reply that is passed on needs them as text. */
  readonly rawHeaders: readonly Buffer[];
  readonly body: Buffer;
}

/** What a call is made for. Once it closes, nobody waits for the reply. */
export interface Waiter {
  on(event: 'close', listener: () => void): unknown;
}

/** One request with a buffered reply. A POST is never repeated: a login must not happen twice. */
export async function callHomeserver(
  target: HomeserverTarget,
  call: Call,
  deadlineMs: number,
  waiter?: Waiter,
): Promise<Reply> {
  const pool = await target.pool();
  return new Promise((resolve, reject) => {
    const reader = new ReplyReader(resolve, reject, deadlineMs);
    waiter?.on('close', () => reader.giveUp('the client left'));
    const options = {
      method: call.method,
      path: call.target,
      headers: call.headers,
      body: call.body,
      // undici would reconnect whenever the Host header changes.
      servername: target.address.host,
    };
    pool.dispatch(options, reader);
  });
}

// undici's lowest level costs a third of what `http.request` does, and every login and search pays it.
class ReplyReader implements Dispatcher.DispatchHandler {
  readonly #resolve: (reply: Reply) => void;
  readonly #reject: (error: Error) => void;
  readonly #deadline: NodeJS.Timeout;
  readonly #chunks: Buffer[] = [];
  #abort: ((error: Error) => void) | undefined;
  #isOver = false;
  #status = 0;
  #rawHeaders: Buffer[] = [];
  #size = 0;

  constructor(resolve: (reply: Reply) => void, reject: (error: Error) => void, deadlineMs: number) {
    this.#resolve = resolve;
    this.#reject = reject;
    this.#deadline = setTimeout(() => this.giveUp(`no answer within ${deadlineMs / 1000} s`), deadlineMs);
  }

  giveUp(reason: string): void {
    if (!this.#isOver) this.#fail(new Error(reason));
  }

  onConnect(abort: (error: Error) => void): void {
    this.#abort = abort;
    if (this.#isOver) abort(new Error('given up'));
  }

  onHeaders(status: number, rawHeaders: Buffer[]): boolean {
    this.#status = status;
    this.#rawHeaders = rawHeaders;
    return true;
  }

  onData(chunk: Buffer): boolean {
    this.#size += chunk.length;
    if (this.#size <= MAX_REPLY_BYTES) this.#chunks.push(chunk);
    else this.#fail(new MatrixError(502, 'M_TOO_LARGE', 'The reply is over the limit of 16 MiB'));
    return true;
  }

  onComplete(): void {
    this.#end();
    this.#resolve({ status: this.#status, rawHeaders: this.#rawHeaders, body: Buffer.concat(this.#chunks) });
  }

  onError(error: Error): void {
    this.#end();
    this.#reject(error);
  }

  #fail(error: Error): void {
    this.onError(error);
    this.#abort?.(error);
  }

  #end(): void {
    this.#isOver = true;
    clearTimeout(this.#deadline);
  }
}
