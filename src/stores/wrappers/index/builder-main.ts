// The process that build-in-child.ts starts. It takes one order, and is killed once it has delivered.
import { Socket } from 'node:net';
import { constants, setPriority } from 'node:os';
import { createLogger } from '../../../observability/logger.ts';
import { Metrics } from '../../../observability/metrics.ts';
import { errorMessage } from '../../../observability/network-error.ts';
import { reopenBlock } from '../../blocks.ts';
import type { Listing } from '../../store.ts';
import { createStore } from '../create-store.ts';
import { buildIndex } from './build-from-listing.ts';
import { type BuildMessage, type BuildOrder, INDEX_PIPE } from './build-in-child.ts';

const send = (message: BuildMessage): void => void process.send?.(message);

process.once('disconnect', () => process.exit());
process.once('message', (order: BuildOrder) => {
  build(order).catch((error) => send({ kind: 'down', key: order.key, reason: errorMessage(error) }));
});

async function build({
  kind,
  key,
  written,
  domain,
  region,
  listing,
  withAddresses,
}: BuildOrder): Promise<void> {
  try {
    setPriority(constants.priority.PRIORITY_BELOW_NORMAL);
  } catch {
    // A sandbox may forbid it, and the index is needed all the same.
  }

  const log = createLogger('warn', {
    write(line) {
      // A fault has an operation, and comes back as the result.
      const { msg, operation } = JSON.parse(line);
      if (operation === undefined) send({ kind: 'warning', text: msg });
    },
  });
  const block = reopenBlock(kind, written);
  const source = await block.open({ key, domain, region, log: createLogger('off', process.stderr) });
  const list = createStore(kind, source, block, { key, domain, region, log }, new Metrics())[listing];
  if (!list) throw new Error('the store cannot list its people');

  let people = 0;
  const reporting: Listing = (receive) =>
    list((page) => {
      people += page.length;
      send({ kind: 'progress', people });
      receive(page);
    });
  const built = await buildIndex(reporting, withAddresses);
  await source.close?.();
  if (built.kind === 'down') {
    send(built);
    return;
  }
  const { layout, blocks } = built.index.toBlocks();
  send({ kind: 'built', layout });
  const pipe = new Socket({ fd: INDEX_PIPE }).on('error', () => process.exit());
  for (const { buffer, byteOffset, byteLength } of blocks)
    pipe.write(new Uint8Array(buffer, byteOffset, byteLength));
}
