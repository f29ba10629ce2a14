import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { screenResults } from '../../src/directory/screen.ts';

describe('screening the rows of a search', () => {
  it('gives the first rows that may be shown, and is limited only if another one could be', async () => {
    await fc.assert(
      fc.asyncProperty(fc.array(fc.boolean(), { maxLength: 30 }), fc.nat(12), async (verdicts, limit) => {
        const results = verdicts.map((_, index) => ({ user_id: String(index) }));
        const mayShow = async ({ userId }) => verdicts[Number(userId)];
        const visible = results.filter((_, index) => verdicts[index]);
        expect(
          await screenResults(
            { limited: false, results },
            { mayShow, requesterId: '@a:b', limit, timeoutMs: 60_000 },
          ),
        ).toEqual({
          limited: visible.length > limit,
          results: visible.slice(0, limit),
        });
      }),
    );
  });

  it('shows no row that there was no time to check', async () => {
    const screening = { mayShow: async () => true, requesterId: '@a:b', limit: 10, timeoutMs: 0 };
    expect(await screenResults({ limited: false, results: [{ user_id: '@c:d' }] }, screening)).toEqual({
      limited: true,
      results: [],
    });
  });

  it('checks no further rows once the client has left', async () => {
    const departure = new AbortController();
    let checks = 0;
    const mayShow = async () => {
      checks++;
      departure.abort(new Error('gone'));
      return false;
    };
    const results = Array.from({ length: 20 }, (_, index) => ({ user_id: String(index) }));
    const screening = { mayShow, requesterId: '@a:b', limit: 1, timeoutMs: 60_000, signal: departure.signal };
    await expect(screenResults({ limited: false, results }, screening)).rejects.toThrow('gone');
    expect(checks).toBe(2);
  });
});
