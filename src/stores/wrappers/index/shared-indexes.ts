import type { Logger } from '../../../observability/logger.ts';
import type { Build } from './follower.ts';
import { Follower } from './follower.ts';
import { HeldIndex } from './held-index.ts';
import type { IndexOrder } from './order.ts';
import { fingerprintOf } from './order.ts';

export interface IndexLease {
  readonly held: HeldIndex;
  release(): void;
}

/** Starts to feed a copy of an index, and gives the function that stops it. */
export type StartFeed = (order: IndexOrder, held: HeldIndex, log: Logger) => () => void;

/** The indexes of a process. One lives as long as anyone holds it, so a reload that leaves a store alone keeps its index. */
export class SharedIndexes {
  readonly #startFeed: StartFeed;
  readonly #inUse = new Map<string, { held: HeldIndex; stop(): void; leases: number }>();

  /** By default this process follows the stores itself. */
  constructor(startFeed: StartFeed = followHere) {
    this.#startFeed = startFeed;
  }

  acquire(order: IndexOrder, log: Logger): IndexLease {
    const fingerprint = fingerprintOf(order);
    const shared = this.#inUse.get(fingerprint) ?? this.#start(order, log);
    this.#inUse.set(fingerprint, shared);
    shared.leases++;
    return {
      held: shared.held,
      release: () => {
        if (--shared.leases > 0) return;
        this.#inUse.delete(fingerprint);
        shared.stop();
      },
    };
  }

  #start(order: IndexOrder, log: Logger) {
    const held = new HeldIndex(order, log);
    return { held, stop: this.#startFeed(order, held, log), leases: 0 };
  }
}

/** For a store that only this process can list, such as a module's. It is not shared, and not kept in a file. */
export function ownIndex(order: IndexOrder, log: Logger, build: Build): IndexLease {
  const held = new HeldIndex(order, log);
  const follower = new Follower({ ...order, file: undefined }, held, log, build);
  return { held, release: () => follower.close() };
}

function followHere(order: IndexOrder, held: HeldIndex, log: Logger): () => void {
  const follower = new Follower(order, held, log);
  return () => follower.close();
}
