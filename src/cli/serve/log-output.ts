import { writeSync } from 'node:fs';
import { errorCode, errorMessage } from '../../observability/network-error.ts';

const MAX_WAITING_BYTES = 1024 * 1024;
const SLOW_READER_RETRY_MS = 10;
const BROKEN_RETRY_MS = 1000;

export interface LossListener {
  /** A write has failed, or the first line is lost. */
  onFailing(cause: string): void;
  /** Everything that waited has been written. */
  onResumed(linesLost: number, cause: string): void;
}

/** Standard output or standard error. A write never waits and never throws: lines queue up to a limit, and then are lost. */
export class LogOutput {
  readonly #stream: NodeJS.WriteStream & { fd: number };
  readonly #listener: LossListener | undefined;
  readonly #waiting: Buffer[] = [];
  #waitingBytes = 0;
  #linesLost = 0;
  #cause = '';

  constructor(stream: NodeJS.WriteStream & { fd: number }, listener?: LossListener) {
    // What a module prints through the stream must not end the process either.
    this.#stream = stream.on('error', () => {});
    this.#listener = listener;
  }

  write(line: string): void {
    if (this.#waitingBytes > MAX_WAITING_BYTES) {
      if (this.#linesLost++ === 0) this.#listener?.onFailing(this.#cause);
      return;
    }
    const bytes = Buffer.from(line);
    this.#waitingBytes += bytes.length;
    if (this.#waiting.push(bytes) === 1) this.#flush();
  }

  #flush(): void {
    // Processes that share a pipe share this mode, and each one that starts or ends makes it blocking again.
    Reflect.get(this.#stream, '_handle')?.setBlocking?.(false);
    try {
      for (let bytes = this.#waiting[0]; bytes; bytes = this.#waiting[0]) {
        const written = writeSync(this.#stream.fd, bytes);
        this.#waitingBytes -= written;
        if (written < bytes.length) this.#waiting[0] = bytes.subarray(written);
        else this.#waiting.shift();
      }
    } catch (error) {
      const isSlow = errorCode(error) === 'EAGAIN';
      this.#cause = isSlow ? 'its reader does not keep up' : errorMessage(error);
      if (!isSlow) this.#listener?.onFailing(this.#cause);
      setTimeout(() => this.#flush(), isSlow ? SLOW_READER_RETRY_MS : BROKEN_RETRY_MS);
      return;
    }
    const linesLost = this.#linesLost;
    this.#linesLost = 0;
    if (linesLost > 0) this.#listener?.onResumed(linesLost, this.#cause);
  }
}
