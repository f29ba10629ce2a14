import type { Connection } from './connection.ts';

/** Open connections that wait for their next use. */
export class IdleConnections {
  readonly #idleMs: number;
  readonly #since = new Map<Connection, number>();
  #sweep: NodeJS.Timeout | undefined;
  #isClosed = false;

  /** Firewalls forget quiet connections without telling either end, so none is used after `idleMs`. */
  constructor(idleMs: number) {
    this.#idleMs = idleMs;
  }

  get size(): number {
    return this.#since.size;
  }

  /** Closes those that it passes over. */
  take(isWanted: (connection: Connection) => boolean): Connection | undefined {
    for (const [connection, since] of this.#since) {
      this.#since.delete(connection);
      if (connection.isOpen && Date.now() - since < this.#idleMs && isWanted(connection)) return connection;
      connection.close();
    }
    return undefined;
  }

  put(connection: Connection): void {
    if (this.#isClosed) connection.close();
    if (!connection.isOpen) return;
    this.#since.set(connection, Date.now());
    this.#sweep ??= setTimeout(() => this.clear(), this.#idleMs).unref();
    this.#sweep.refresh();
  }

  clear(): void {
    this.take(() => false);
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#sweep);
    this.clear();
  }
}
