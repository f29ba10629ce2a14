import { QueryRefusal, type Session } from './drivers/session.ts';

// Firewalls forget quiet connections without telling either end.
const IDLE_MS = 60_000;

/** Sessions, each lent to one query at a time, so that a slow query can be cut off alone. */
export class Pool {
  readonly #create: () => Session;
  readonly #idle = new Map<Session, NodeJS.Timeout>();
  readonly #lent = new Set<Session>();
  #isClosed = false;

  constructor(create: () => Session) {
    this.#create = create;
  }

  /** Runs `read`, and once more on a new session if a pooled one turns out to be dead before its first page. */
  async *run<Page>(
    signal: AbortSignal,
    read: (session: Session) => AsyncIterable<Page>,
  ): AsyncIterable<Page> {
    signal.throwIfAborted();
    const pooled = this.#takeIdle();
    if (pooled) {
      let hasAnswered = false;
      try {
        for await (const page of this.#lend(pooled, signal, read)) {
          hasAnswered = true;
          yield page;
        }
        return;
      } catch (error) {
        if (hasAnswered || signal.aborted || error instanceof QueryRefusal) throw error;
      }
    }

    if (this.#isClosed) throw new Error('the store is closed');
    yield* this.#lend(this.#create(), signal, async function* (session) {
      await session.connect();
      yield* read(session);
    });
  }

  close(): void {
    this.#isClosed = true;
    for (const session of [...this.#idle.keys(), ...this.#lent]) this.#retire(session);
  }

  async *#lend<Page>(
    session: Session,
    signal: AbortSignal,
    read: (session: Session) => AsyncIterable<Page>,
  ): AsyncIterable<Page> {
    const cutOff = (): void => session.close();
    signal.addEventListener('abort', cutOff);
    this.#lent.add(session);
    let isReusable = false;
    try {
      yield* read(session);
      isReusable = true;
    } catch (error) {
      isReusable = error instanceof QueryRefusal;
      throw error;
    } finally {
      signal.removeEventListener('abort', cutOff);
      this.#lent.delete(session);
      if (!isReusable || !session.isOpen) session.close();
      else this.#idle.set(session, setTimeout(() => this.#retire(session), IDLE_MS).unref());
    }
  }

  // The latest first, so that spare sessions grow old and go.
  #takeIdle(): Session | undefined {
    for (const [session, timer] of [...this.#idle].reverse()) {
      clearTimeout(timer);
      this.#idle.delete(session);
      if (session.isOpen) return session;
    }
    return undefined;
  }

  #retire(session: Session): void {
    clearTimeout(this.#idle.get(session));
    this.#idle.delete(session);
    session.close();
  }
}
