import type { IndexLayout } from './people-index.ts';
import { PeopleIndex } from './people-index.ts';

const CHUNK_BYTES = 1024 * 1024;

/** An index as its layout and a series of bytes, in pieces that are small enough to handle between two requests. */
export function toChunks(index: PeopleIndex): { layout: IndexLayout; chunks: Uint8Array[] } {
  const { layout, blocks } = index.toBlocks();
  const chunks = blocks.flatMap(({ buffer, byteOffset, byteLength }) =>
    Array.from(
      { length: Math.ceil(byteLength / CHUNK_BYTES) },
      (_, at) =>
        new Uint8Array(
          buffer,
          byteOffset + at * CHUNK_BYTES,
          Math.min(CHUNK_BYTES, byteLength - at * CHUNK_BYTES),
        ),
    ),
  );
  return { layout, chunks };
}

/** Puts an index together from those bytes, however they were cut on the way. */
export class IndexReceiver {
  readonly #layout: IndexLayout;
  readonly #blocks: ArrayBuffer[];
  readonly #unfilled: Uint8Array[];

  constructor(layout: IndexLayout) {
    this.#layout = layout;
    this.#blocks = layout.lengths.map((length) => new ArrayBuffer(length));
    this.#unfilled = this.#blocks
      .filter(({ byteLength }) => byteLength > 0)
      .map((block) => new Uint8Array(block));
  }

  /** The index, once this chunk completes it. */
  take(chunk: Uint8Array): PeopleIndex | undefined {
    const unfilled = this.#unfilled;
    for (let rest = chunk, block = unfilled[0]; block && rest.length > 0; block = unfilled[0]) {
      const part = rest.subarray(0, block.length);
      block.set(part);
      rest = rest.subarray(part.length);
      if (part.length === block.length) unfilled.shift();
      else unfilled[0] = block.subarray(part.length);
    }
    return unfilled.length === 0 ? PeopleIndex.fromBlocks(this.#layout, this.#blocks) : undefined;
  }
}
