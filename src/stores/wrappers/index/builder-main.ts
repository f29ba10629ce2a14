// The process that build-in-child.ts starts. It takes one order, and is killed once it has delivered.

import { Socket } from 'node:net';
import { constants, setPriority } from 'node:os';
import { createLogger } from '../../../observability/logger.ts';
import { errorMessage } from '../../../observability/network-error.ts';
import { toChunks } from '../../../search/index/transfer.ts';
import type { Listing } from '../../store.ts';
import { buildIndex } from './build-from-listing.ts';
import { type BuildMessage, INDEX_PIPE } from './build-in-child.ts';
import type { IndexOrder } from './order.ts';
import { openOrderedStore } from './order.ts';

/** A short listing is not worth a low priority. On a busy machine, that can make it miss the store's deadline. */
const LOW_PRIORITY_FROM_PEOPLE = 5000;

const send = (message: BuildMessage): void => void process.send?.(message);

process.once('disconnect', () => process.exit());
process.once('message', (order: IndexOrder) => {
  build(order).catch((error) => send({ kind: 'down', key: order.key, reason: errorMessage(error) }));
});

async function build(order: IndexOrder): Promise<void> {
  const log = createLogger('warn', {
    write(line) {
      // A fault has an operation, and comes back as the result.
      const { msg, operation } = JSON.parse(line);
      if (operation === undefined) send({ kind: 'warning', text: msg });
    },
  });
  const store = await openOrderedStore(order, log);
  const list = store[order.listing];
  if (!list) throw new Error('the store cannot list its people');

  let people = 0;
  const reporting: Listing = (receive, noteCursor) =>
    list((page) => {
      people += page.length;
      if (people >= LOW_PRIORITY_FROM_PEOPLE) lowerPriority();
      send({ kind: 'progress', people });
      receive(page);
    }, noteCursor);
  const built = await buildIndex(reporting, order.withAddresses);
  await store.close();
  if (built.kind === 'down') {
    send(built);
    return;
  }
  const { layout, chunks } = toChunks(built.index);
  send({ kind: 'built', layout, cursor: built.cursor });
  const pipe = new Socket({ fd: INDEX_PIPE }).on('error', () => process.exit());
  for (const chunk of chunks) pipe.write(chunk);
}

function lowerPriority(): void {
  try {
    setPriority(constants.priority.PRIORITY_BELOW_NORMAL);
  } catch {
    // A sandbox may forbid it, and the index is needed all the same.
  }
}
