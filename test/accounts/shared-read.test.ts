import { expect, it } from 'vitest';
import { sharedRead } from '../../src/state/shared-read.ts';

it('shares a read among callers, but never one that began before the call', async () => {
  const reads: { end(): void; fail(error: Error): void }[] = [];
  const read = sharedRead(
    () =>
      new Promise((resolve, fail) => {
        const number = reads.length + 1;
        reads.push({ end: () => resolve(number), fail });
      }),
  );
  const early = Promise.allSettled([read(), read()]);
  await expect.poll(() => reads.length).toBe(1);
  const late = Promise.all([read(), read()]);
  reads[0].fail(new Error('down'));
  await expect.poll(() => reads.length).toBe(2);
  reads[1].end();
  expect([(await early).map(({ status }) => status), await late]).toEqual([
    ['rejected', 'rejected'],
    [2, 2],
  ]);
});
