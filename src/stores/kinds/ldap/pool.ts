import { ConcurrencyLimit } from '../../concurrency-limit.ts';
import type { Connection } from './connection.ts';
import { isServerTrouble, ResultError, silenceFault } from './faults.ts';
import { IdleConnections } from './idle-connections.ts';
import type { Replicas } from './replicas.ts';

const IDLE_MS = 60_000;

type Operation<T> = (connection: Connection) => Promise<T>;

/** Service connections, each lent to one search at a time, so that a slow search can be cut off alone. */
export class Pool {
  readonly #replicas: Replicas;
  readonly #slots: ConcurrencyLimit;
  readonly #patienceMs: number | undefined;
  readonly #idle = new IdleConnections(IDLE_MS);

  /** A pooled connection that says nothing for `patienceMs` counts as dead. */
  constructor(replicas: Replicas, size: number, patienceMs?: number) {
    this.#replicas = replicas;
    this.#slots = new ConcurrencyLimit(size);
    this.#patienceMs = patienceMs;
  }

  /** Runs a read-only operation, and once more on a new connection if the first one or its server fails. */
  run<T>(signal: AbortSignal, operation: Operation<T>): Promise<T> {
    return this.#slots.run(signal, async () => {
      const pooled = this.#idle.take(({ server }) => this.#replicas.isPreferred(server));
      const first = pooled ?? (await this.#replicas.connectAsService(signal));
      try {
        return await this.#runOn(first, operation, pooled && this.#patienceMs);
      } catch (error) {
        if (signal.aborted || error instanceof ResultError) throw error;
      }
      return this.#runOn(await this.#replicas.connectAsService(signal), operation);
    });
  }

  close(): void {
    this.#idle.close();
  }

  async #runOn<T>(connection: Connection, operation: Operation<T>, patienceMs?: number): Promise<T> {
    const { server } = connection;
    const timer =
      patienceMs && setTimeout(() => connection.abandon(silenceFault(server, patienceMs)), patienceMs);
    try {
      return await operation(connection);
    } catch (error) {
      if (!isServerTrouble(error)) throw error;
      connection.close();
      // Whatever cut this one off has most likely cut off the idle ones too.
      this.#idle.clear();
      throw this.#replicas.blame(server, error);
    } finally {
      clearTimeout(timer);
      this.#idle.put(connection);
    }
  }
}
