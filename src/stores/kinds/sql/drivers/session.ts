import type { Row } from '../row.ts';
import type { Dialect } from '../syntax/dialect.ts';

export const PAGE_ROWS = 1000;

/** One read-only connection, which runs one query at a time. */
export interface Session {
  /** False once it is broken or closed. */
  readonly isOpen: boolean;
  /** Settled once `connect` has resolved. */
  readonly dialect: Dialect;
  connect(): Promise<void>;
  /** Up to `limit` rows, which may be `Infinity`, in pages. Whoever stops early must close the session. */
  read(text: string, values: readonly string[], limit: number): AsyncIterable<Row[]>;
  /** Ends it at once, even in the middle of a query. */
  close(): void;
}

/** The server is there, and would not run the query. Any other error is trouble with the connection. */
export class QueryRefusal extends Error {
  /** The server's words, but only if it spoke before it saw any value: later ones may quote what was typed. */
  readonly detail: string | undefined;

  constructor(code: string, detail?: string) {
    super(`the query failed with error ${code}`);
    this.detail = detail;
  }
}

/** The server ended the query at the time limit that it was given. A busy gateway may hear that before its own timer. */
export class QueryTimeout extends QueryRefusal {}
