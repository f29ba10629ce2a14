import { type ChildProcess, fork } from 'node:child_process';
import { z } from 'zod';
import { StoreFault } from '../../../fault.ts';
import { Row } from '../row.ts';
import { SQLITE } from '../syntax/dialect.ts';
import { PAGE_ROWS, QueryRefusal, type Session } from './session.ts';

const replySchema = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('page'), columns: z.array(z.string()), rows: z.array(z.array(z.unknown())) }),
  z.object({ kind: z.literal('refused'), code: z.string(), detail: z.string().optional() }),
  z.object({ kind: z.literal('unreadable'), reason: z.string() }),
]);

export type Reply = z.output<typeof replySchema>;

/** Starts a query, or without one asks for the next page. */
export interface Request {
  query?: { text: string; values: readonly string[] };
  rows: number;
}

/**
 * Reads through a process of its own. A thread would not do: one that is inside libsql can be neither
 * terminated nor left behind at exit, and libsql aborts the whole process on text that is not UTF-8.
 */
export class SqliteSession implements Session {
  readonly dialect = SQLITE;
  isOpen = true;
  readonly #path: string;
  readonly #reader: ChildProcess;
  #pending: { resolve(reply: unknown): void; reject(fault: StoreFault): void } | undefined;

  constructor(path: string, timeoutMs: number) {
    this.#path = path;
    this.#reader = fork(new URL('./sqlite-reader.js', import.meta.url), [path, String(timeoutMs)], {
      execArgv: ['--expose-gc'],
      env: { ...process.env, NODE_OPTIONS: '' },
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    });
    this.#reader
      .on('message', (reply) => this.#pending?.resolve(reply))
      .on('error', (error) => this.#end(`could not run (${error.message})`))
      .on('exit', (status, signal) => {
        const hint = signal === 'SIGABRT' ? ', as it does on text that is not UTF-8' : '';
        this.#end(`ended with ${signal ?? `status ${status}`}${hint}`);
      })
      .unref();
    this.#reader.channel?.unref();
  }

  // The reader opens the file with each query, if it has changed.
  async connect(): Promise<void> {}

  async *read(text: string, values: readonly string[], limit: number): AsyncIterable<Row[]> {
    // libsql cannot reset a statement, so one that is not read to its end would keep the file locked.
    const capped = `SELECT * FROM (${text}) LIMIT ${Number.isFinite(limit) ? limit : -1}`;
    let reply = await this.#ask({ query: { text: capped, values }, rows: PAGE_ROWS });
    while (reply.kind === 'page') {
      yield Row.allOf(reply.columns, reply.rows);
      if (reply.rows.length < PAGE_ROWS) return;
      reply = await this.#ask({ rows: PAGE_ROWS });
    }
    if (reply.kind === 'refused') throw new QueryRefusal(reply.code, reply.detail);
    throw new StoreFault('connection', `${this.#path} ${reply.reason}`);
  }

  close(): void {
    this.isOpen = false;
    this.#reader.kill('SIGKILL');
  }

  async #ask(request: Request): Promise<Reply> {
    const reply = await new Promise((resolve, reject) => {
      this.#pending = { resolve, reject };
      // A process that could not be started has no channel, and says why through its error event.
      if (this.#reader.connected) this.#reader.send(request, () => {});
      else if (!this.isOpen) this.#end('has ended');
    });
    return replySchema.parse(reply);
  }

  #end(how: string): void {
    this.close();
    this.#pending?.reject(new StoreFault('connection', `the process that reads ${this.#path} ${how}`));
  }
}
