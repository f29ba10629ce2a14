import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { IndexBuilder } from '../../../src/search/index/build.ts';
import { readIndexFile, writeIndexFile } from '../../../src/stores/wrappers/index/index-file.ts';
import { folderWith } from '../../support/lifetime.ts';

const HOUR_MS = 3_600_000;

async function saved(ageMs: number) {
  const path = join(folderWith(), 'index');
  const builder = new IndexBuilder(true);
  builder.add([{ userId: '@kim:example.org', threepids: [], roles: [], keywords: [] }]);
  await writeIndexFile(path, 'print', {
    index: builder.build(),
    listedAt: Date.now() - ageMs,
    cursor: 'here',
  });
  return path;
}

describe('an index file', () => {
  it.each([
    ['is used within its age', 1000, 'here'],
    ['is not used past it', 2 * HOUR_MS, undefined],
    ['is not used if it is from the future', -HOUR_MS, undefined],
  ])('%s', async (_, ageMs, cursor) => {
    expect((await readIndexFile(await saved(ageMs), 'print', HOUR_MS))?.cursor).toBe(cursor);
  });

  it.each([
    ['empty', () => Buffer.alloc(0)],
    ['cut short', (bytes: Buffer) => bytes.subarray(0, -1)],
    [
      'changed in its header',
      (bytes: Buffer) => Buffer.from(bytes.toString('latin1').replace('here', 'hare'), 'latin1'),
    ],
  ])('is refused when it is %s', async (_, damage) => {
    const path = await saved(0);
    writeFileSync(path, damage(readFileSync(path)));
    await expect(readIndexFile(path, 'print', HOUR_MS)).rejects.toThrow('it is damaged');
  });
});
