import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import {
  isSameHistory,
  type Mark,
  MODIFIED,
  markAfterChanges,
  markAfterListing,
} from '../../../src/stores/kinds/ldap/change-marks.ts';

const START = Date.UTC(2026, 0, 1);
const toSecond = (time: number) => Math.floor(time / 1000) * 1000;
const stamped = (time: number) => ({
  dn: '',
  attributes: new Map([[MODIFIED.toLowerCase(), [new Date(time).toISOString().replace(/[-:T]|\.\d+/g, '')]]]),
  bytes: new Map(),
});

describe('the mark in the history of an LDAP server', () => {
  it("misses no change, however far the server's clock is from ours", () => {
    const step = fc.record({ waitMs: fc.nat(20_000), changes: fc.array(fc.nat(1500), { maxLength: 3 }) });
    fc.assert(
      fc.property(fc.integer({ min: -7_200_000, max: 7_200_000 }), fc.array(step), (skewMs, steps) => {
        let now = START;
        const here = (): Mark => ({ server: 'one', by: 'time', from: now });
        const stamps = [toSecond(now + skewMs - 5000)];
        let mark = markAfterListing(here(), stamps[0]) as Mark;
        for (const { waitMs, changes } of steps) {
          const news = changes.map((afterMs) => toSecond(now + afterMs + skewMs));
          now += 1500 + waitMs;
          expect(news.filter((stamp) => stamp < toSecond(mark.from))).toEqual([]);
          stamps.push(...news);
          mark = markAfterChanges(
            mark,
            here(),
            stamps.filter((stamp) => stamp >= toSecond(mark.from)).map(stamped),
          );
        }
      }),
    );
  });

  it('holds for one server only, and not once its counter has gone back', () => {
    const last: Mark = { server: 'dc1', by: 'count', from: 100 };
    const others = [{ from: 100 }, { from: 101 }, { from: 99 }, { server: 'dc2' }];
    expect(others.map((other) => isSameHistory(last, { ...last, ...other }))).toEqual([
      true,
      true,
      false,
      false,
    ]);
  });
});
