// The primary follows each store once, and sends its index and the changes to every worker that asks.

import type { Worker } from 'node:cluster';
import type { Logger } from '../../observability/logger.ts';
import type { IndexLayout } from '../../search/index/people-index.ts';
import { IndexReceiver, toChunks } from '../../search/index/transfer.ts';
import type { HeldIndex, IndexEvent } from '../../stores/wrappers/index/held-index.ts';
import type { IndexOrder } from '../../stores/wrappers/index/order.ts';
import type { SharedIndexes } from '../../stores/wrappers/index/shared-indexes.ts';

type Request = { index: 'subscribe'; id: number; order: IndexOrder } | { index: 'unsubscribe'; id: number };

type Delivery = { index: 'delivery'; id: number } & (
  | { kind: 'layout'; layout: IndexLayout; listedAt: number }
  | { kind: 'bytes'; bytes: Uint8Array }
  | Exclude<IndexEvent, { kind: 'listed' }>
);

let lastId = 0;

/** The worker's side. */
export function feedFromPrimary(order: IndexOrder, held: HeldIndex): () => void {
  const id = ++lastId;
  const ask = (request: Request): void => void process.send?.(request, () => {});
  let arriving: { receiver: IndexReceiver; listedAt: number } | undefined;

  function onMessage(message: Delivery): void {
    if (message.index !== 'delivery' || message.id !== id) return;
    if (message.kind === 'layout')
      arriving = { receiver: new IndexReceiver(message.layout), listedAt: message.listedAt };
    else if (message.kind !== 'bytes') held.take(message);
    else {
      const index = arriving?.receiver.take(message.bytes);
      if (!index || !arriving) return;
      held.take({ kind: 'listed', index, listedAt: arriving.listedAt });
      arriving = undefined;
    }
  }

  process.on('message', onMessage);
  ask({ index: 'subscribe', id, order });
  return () => {
    process.off('message', onMessage);
    ask({ index: 'unsubscribe', id });
  };
}

/** The primary's side. The worker's messages must use the `advanced` serialization, which carries bytes. */
export function serveIndexes(worker: Worker, indexes: SharedIndexes, log: Logger): void {
  const subscriptions = new Map<number, () => void>();
  // Each message waits for the one before it, so a slow worker does not make copies of the index pile up here.
  const send = (delivery: Delivery): Promise<unknown> =>
    new Promise((resolve) => worker.send(delivery, resolve));

  async function deliver(id: number, event: IndexEvent): Promise<void> {
    if (event.kind !== 'listed') return void (await send({ ...event, index: 'delivery', id }));
    const { layout, chunks } = toChunks(event.index);
    await send({ index: 'delivery', id, kind: 'layout', layout, listedAt: event.listedAt });
    for (const bytes of chunks) await send({ index: 'delivery', id, kind: 'bytes', bytes });
  }

  function subscribe(id: number, order: IndexOrder): void {
    const { held, release } = indexes.acquire(order, log.child({ store: order.name }));
    let sending = Promise.resolve();
    const stopListening = held.listen((event) => {
      sending = sending.then(() => deliver(id, event));
    });
    subscriptions.set(id, () => {
      subscriptions.delete(id);
      stopListening();
      release();
    });
  }

  worker.on('message', (request: Request) => {
    if (request.index === 'subscribe' && !worker.isDead()) subscribe(request.id, request.order);
    if (request.index === 'unsubscribe') subscriptions.get(request.id)?.();
  });
  worker.once('exit', () => {
    for (const end of subscriptions.values()) end();
  });
}
