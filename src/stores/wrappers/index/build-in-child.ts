import { fork } from 'node:child_process';
import { on } from 'node:events';
import { extname } from 'node:path';
import type { Readable } from 'node:stream';
import type { IndexLayout, PeopleIndex } from '../../../search/index/people-index.ts';
import { IndexReceiver } from '../../../search/index/transfer.ts';
import type { Down } from '../../store.ts';
import type { Built } from './build-from-listing.ts';
import type { IndexOrder } from './order.ts';

export type BuildMessage =
  | { kind: 'progress'; people: number }
  | { kind: 'warning'; text: string }
  | { kind: 'built'; layout: IndexLayout; cursor: string | undefined }
  | Down;

/** The index comes on a pipe of its own, where nothing that a driver prints can get into it. */
export const INDEX_PIPE = 4;

// How long the builder may be silent, on top of the store's deadline. It cannot report while it sorts.
const SILENCE_MS = 20_000;
const SILENCE_PER_PERSON_MS = 1;

const BUILDER = new URL(`./builder-main${extname(import.meta.url)}`, import.meta.url);

/**
 * Lists and indexes in a process of low priority, which takes its garbage with it when it ends. This one
 * only copies the finished blocks from a pipe, a little at a time.
 */
export async function buildInChild(
  order: IndexOrder,
  warn: (text: string) => void,
  signal: AbortSignal,
): Promise<Built> {
  const child = fork(BUILDER, {
    stdio: ['ignore', 'ignore', 'ignore', 'ipc', 'pipe'],
    signal,
    killSignal: 'SIGKILL',
  });
  const ended = new AbortController();
  child.on('error', (error) => ended.abort(error));
  child.once('exit', (code, killer) =>
    ended.abort(new Error(`the indexing process ended early (${killer ?? `status ${code}`})`)),
  );

  let watchdog: NodeJS.Timeout | undefined;
  function awaitProgress(people: number): void {
    clearTimeout(watchdog);
    watchdog = setTimeout(
      () => {
        ended.abort(new Error('the indexing process froze, and was ended'));
        child.kill('SIGKILL');
      },
      order.timeoutMs + SILENCE_MS + people * SILENCE_PER_PERSON_MS,
    );
  }

  try {
    awaitProgress(0);
    child.send(order);
    for await (const [received] of on(child, 'message', { signal: ended.signal })) {
      const message: BuildMessage = received;
      if (message.kind === 'down') return message;
      if (message.kind === 'progress') awaitProgress(message.people);
      else if (message.kind === 'warning') warn(message.text);
      else
        return {
          kind: 'built',
          index: await receive(message.layout, child.stdio[INDEX_PIPE]),
          cursor: message.cursor,
        };
    }
    throw ended.signal.reason;
  } catch (error) {
    throw ended.signal.reason ?? error;
  } finally {
    clearTimeout(watchdog);
    child.kill('SIGKILL');
  }
}

async function receive(
  layout: IndexLayout,
  pipe: Readable | NodeJS.WritableStream | null | undefined,
): Promise<PeopleIndex> {
  const receiver = new IndexReceiver(layout);
  for await (const chunk of pipe && 'read' in pipe ? pipe : []) {
    const index = receiver.take(chunk);
    if (index) return index;
  }
  throw new Error('the indexing process sent only part of the index');
}
