import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { mergeResults } from '../../src/directory/merge.ts';
import { createMatcher } from '../../src/directory/rank.ts';
import { searchWords } from '../../src/search/query.ts';

const id = (name: string) => `@${name}:example.org` as const;
const person = (name: string, more = {}) => ({
  userId: id(name),
  threepids: [],
  roles: [],
  keywords: [],
  ...more,
});

function merge(
  term: string,
  rows: { user_id: string }[],
  people: ReturnType<typeof person>[],
  limit = 10,
  threepids = true,
) {
  const matcher = createMatcher({ words: searchWords(term, 'example.org'), threepids }, 'GB');
  return mergeResults({ limited: false, results: rows }, { people, limited: false }, limit, matcher);
}

const idsOf = ({ results }: ReturnType<typeof merge>) => results.map(({ user_id }) => user_id);

describe('merging', () => {
  it("orders exact matches, the homeserver's rows, word prefixes, then the rest by name", () => {
    const rows = [
      { user_id: id('kimz') },
      { user_id: id('kima') },
      { user_id: id('h'), display_name: 'KIM' },
    ];
    const people = [
      person('a', { displayName: 'Zoë Hakim' }),
      person('b', { displayName: 'Émile Hakim' }),
      person('c', { displayName: 'Zed Kimber' }),
      person('d', { displayName: 'Ann-Kimiko' }),
      person('kim', { displayName: 'Someone' }),
    ];
    expect(idsOf(merge('kim', rows, people))).toEqual(
      ['h', 'kim', 'kimz', 'kima', 'd', 'c', 'b', 'a'].map(id),
    );
  });

  it.each([
    ['Kim@Example.org', 'email', 'kim@example.org'],
    ['07700 900123', 'msisdn', '447700900123'],
  ])('puts the holder of %s first, unless addresses are excluded', (term, medium, address) => {
    const people = [person('holder', { threepids: [{ medium, address }] })];
    expect(idsOf(merge(term, [{ user_id: id('other') }], people))).toEqual([id('holder'), id('other')]);
    expect(idsOf(merge(term, [{ user_id: id('other') }], people, 10, false))).toEqual([
      id('other'),
      id('holder'),
    ]);
  });

  it("lets the homeserver's name and avatar win, fills its blanks, and keeps its other fields", () => {
    const rows = [
      { user_id: id('a'), display_name: 'Own name', avatar_url: null, extra: 1 },
      { user_id: id('b'), display_name: null, avatar_url: 'mxc://hs/b' },
    ];
    const people = ['a', 'b'].map((name) =>
      person(name, { displayName: 'Store name', avatarUrl: 'mxc://store/x' }),
    );
    expect(merge('x', rows, people).results).toEqual([
      { user_id: id('a'), display_name: 'Own name', avatar_url: 'mxc://store/x', extra: 1 },
      { user_id: id('b'), display_name: 'Store name', avatar_url: 'mxc://hs/b' },
    ]);
  });

  it('gives each user once, loses nobody silently, and does not depend on the limit for its order', () => {
    const names = fc.array(fc.stringMatching(/^[abk]{1,3}$/), { maxLength: 12 });
    fc.assert(
      fc.property(names, names, fc.nat(15), (listed, stored, limit) => {
        const run = (size: number) =>
          merge(
            'k',
            listed.map((name) => ({ user_id: id(name) })),
            stored.map((name) => person(name)),
            size,
          );
        const everyone = new Set([...listed, ...stored].map(id));
        const all = idsOf(run(100));
        expect(all.toSorted()).toEqual([...everyone].sort());
        expect(idsOf(run(limit))).toEqual(all.slice(0, limit));
        expect(run(limit).limited).toBe(everyone.size > limit);
        const inexact = [...new Set(listed)].filter((name) => name !== 'k').map(id);
        expect(all.filter((userId) => inexact.some((other) => other === userId))).toEqual(inexact);
      }),
    );
  });
});
