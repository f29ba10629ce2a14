import { mkdir, open, rename, rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { crc32 } from 'node:zlib';
import { z } from 'zod';
import { parseJsonObject } from '../../../matrix/json.ts';
import { errorCode } from '../../../observability/network-error.ts';
import type { PeopleIndex } from '../../../search/index/people-index.ts';
import { IndexReceiver, toChunks } from '../../../search/index/transfer.ts';

// The file has a header of this size, in JSON and padded with spaces, and then the bytes of the index.
const HEADER_BYTES = 4096;
const READ_BYTES = 1024 * 1024;

const headerSchema = z.object({
  fingerprint: z.string(),
  listedAt: z.number(),
  cursor: z.string().optional(),
  layout: z.object({ lengths: z.array(z.int().min(0)), letters: z.string(), hasAvatars: z.boolean() }),
  /** Of the other members, and then of the index. */
  checksum: z.number(),
});

export interface SavedIndex {
  readonly index: PeopleIndex;
  readonly listedAt: number;
  readonly cursor?: string | undefined;
}

/** A reader sees the old file or the new one, and never a part. */
export async function writeIndexFile(
  path: string,
  fingerprint: string,
  { index, listedAt, cursor }: SavedIndex,
): Promise<void> {
  const { layout, chunks } = toChunks(index);
  const facts = { fingerprint, listedAt, cursor, layout };
  const draft = `${path}.new`;
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  await rm(draft, { force: true });
  const file = await open(draft, 'wx', 0o600);
  try {
    let checksum = crc32(JSON.stringify(facts));
    await file.writeFile(Buffer.alloc(HEADER_BYTES, ' '));
    for (const chunk of chunks) {
      checksum = crc32(chunk, checksum);
      await file.writeFile(chunk);
    }
    await file.write(JSON.stringify({ ...facts, checksum }), 0);
    await rename(draft, path);
  } finally {
    await file.close();
    await rm(draft, { force: true });
  }
}

/** None if there is no file, or it is of other settings or too old. @throws Error if it is damaged or cannot be read */
export async function readIndexFile(
  path: string,
  fingerprint: string,
  maxAgeMs: number,
): Promise<SavedIndex | undefined> {
  const file = await open(path).catch((error) =>
    ['ENOENT', 'ENOTDIR'].includes(errorCode(error) ?? '') ? undefined : Promise.reject(error),
  );
  if (!file) return undefined;
  try {
    const { buffer } = await file.read(Buffer.alloc(HEADER_BYTES), 0, HEADER_BYTES, 0);
    const header = headerSchema.safeParse(parseJsonObject(buffer)).data;
    if (!header) throw new Error('it is damaged');
    const { checksum, ...facts } = header;
    const age = Date.now() - facts.listedAt;
    if (facts.fingerprint !== fingerprint || age < 0 || age > maxAgeMs) return undefined;
    if ((await file.stat()).size !== facts.layout.lengths.reduce((sum, length) => sum + length, HEADER_BYTES))
      throw new Error('it is damaged');

    const receiver = new IndexReceiver(facts.layout);
    let actual = crc32(JSON.stringify(facts));
    let index: PeopleIndex | undefined;
    // One buffer for all reads, or the garbage would be as large as the index.
    const scratch = Buffer.alloc(READ_BYTES);
    for (let position = HEADER_BYTES; !index; ) {
      const { bytesRead } = await file.read(scratch, 0, READ_BYTES, position);
      if (bytesRead === 0) break;
      position += bytesRead;
      actual = crc32(scratch.subarray(0, bytesRead), actual);
      index = receiver.take(scratch.subarray(0, bytesRead));
    }
    if (!index || actual !== checksum) throw new Error('it is damaged');
    return { index, listedAt: facts.listedAt, cursor: facts.cursor };
  } finally {
    await file.close();
  }
}
