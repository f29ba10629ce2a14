import { execFileSync } from 'node:child_process';
import { describe, expect, it } from 'vitest';
import { SYNAPSE_PYTHON } from '../../scripts/servers/synapse.ts';
import { caseFold } from '../../src/matrix/case-fold.ts';
import { normaliseThreepid, spellingsOfAddress } from '../../src/matrix/threepid.ts';
import { describeWith, SYNAPSE } from '../support/requires.ts';

describe('the spellings of an address', () => {
  it.each([
    'İpek.Müller.ßé@Bücher.example',
    `${'\ufdfa'.repeat(300)}@example.org`,
    'İǅ.ﬁé\u212b.ſ한@bu\u0308cher.example',
  ])('are few, and start with the normal one: case %#', (typed) => {
    const threepid = {
      medium: 'email',
      address: '',
      ...normaliseThreepid({ medium: 'email', address: typed }),
    };
    const spellings = spellingsOfAddress(threepid, typed);
    expect(spellings[0]).toBe(threepid.address);
    expect(spellings.map((spelling) => spelling.split('@')[0])).toContain(typed.split('@')[0]);
    expect(spellings.length).toBeLessThanOrEqual(32);
    expect(Math.max(...spellings.map(({ length }) => length))).toBeLessThanOrEqual(320);
  });
});

describe('normalising', () => {
  it.each([
    [' Kim@Example.ORG ', 'kim@example.org'],
    ['Strauß@Example.com', 'strauss@example.com'],
    ['kim+chat@example.org', 'kim+chat@example.org'],
    ['kim@@example.org', undefined],
    ['Kim <kim@example.org>', undefined],
    ['kim\0@example.org', undefined],
  ])('the email %j gives %s', (address, normal) => {
    expect(normaliseThreepid({ medium: 'email', address })?.address).toBe(normal);
  });

  it.each([
    ['+44 7700 900123', undefined, '447700900123'],
    ['+44 (0)20 7946 0018', undefined, '442079460018'],
    ['0044 7700 900123', undefined, '447700900123'],
    ['447700900123', 'DE', '447700900123'],
    ['07700 900123', 'GB', '447700900123'],
    ['(020) 7946-0018', 'GB', '442079460018'],
    ['2025550123', 'US', '12025550123'],
    ['12025550123', 'US', '12025550123'],
    ['07700 900123', undefined, undefined],
    ['202-555-0123', undefined, undefined],
    ['+44 20 7946 0018 ext. 12', 'GB', undefined],
    ['4711', 'GB', undefined],
    ['n/a', 'GB', undefined],
  ])('the phone %j in region %s gives %s', (address, region, normal) => {
    expect(normaliseThreepid({ medium: 'msisdn', address }, region)?.address).toBe(normal);
  });
});

describeWith([SYNAPSE], 'case folding', () => {
  it("agrees with Synapse's Python on every letter that both know", () => {
    const script = `import json, unicodedata as u
print(json.dumps([[c, c.casefold()] for c in map(chr, range(0x20000)) if u.category(c) in ("Lu", "Ll", "Lt")]))`;
    const pairs: string[][] = JSON.parse(execFileSync(SYNAPSE_PYTHON, ['-c', script], { encoding: 'utf8' }));
    expect(pairs.length).toBeGreaterThan(3000);
    expect(pairs.filter(([letter, folded]) => caseFold(letter) !== folded)).toEqual([]);
  });
});
