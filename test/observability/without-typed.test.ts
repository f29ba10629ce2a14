import { describe, expect, it } from 'vitest';
import { withoutTyped } from '../../src/observability/without-typed.ts';

describe("someone else's error text", () => {
  const long = 'Secret+'.repeat(9000);

  it.each([
    ['in another case', 'İ: no KIM@example.org here', ['kim@example.org'], 'İ: no … here'],
    ['escaped', 'at /?p=a%20b%26c and "a b&c"', ['a b&c'], 'at /?p=… and "…"'],
    ['overlapping', 'got abcdef!', ['abcd', 'cdef'], 'got …!'],
    ['very long', `wrong password ${long}`, [long], 'wrong password …'],
    ['far into it', `${' '.repeat(1995)}my-password`, ['my-password'], '…'],
  ])('loses what was typed, %s', (_, detail, typed, line) => {
    expect(withoutTyped(detail, typed)).toBe(line);
  });
});
