import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import type { Person } from '../../../src/matrix/person.ts';
import { PeopleIndex } from '../../../src/search/index/people-index.ts';
import { searchIndex } from '../../../src/search/index/search.ts';
import { searchWords } from '../../../src/search/query.ts';
import { Term } from '../../../src/search/term.ts';
import { buildIndex } from '../../../src/stores/wrappers/index/build-from-listing.ts';

const person = (localpart: string, displayName?: string, more = {}): Person => ({
  userId: `@${localpart}:example.org`,
  displayName,
  threepids: [],
  roles: [],
  keywords: [],
  ...more,
});
const named = (...names: string[]) => names.map((name, index) => person(`p${index}`, name));

async function indexOf(people: Person[], withAddresses = true) {
  const built = await buildIndex(async (receive) => {
    receive(people);
    return { kind: 'complete' };
  }, withAddresses);
  if (built.kind !== 'built') throw new Error(built.reason);
  // As it arrives from the indexing process.
  const { layout, blocks } = built.index.toBlocks();
  return PeopleIndex.fromBlocks(
    layout,
    blocks.map(({ buffer, byteOffset, byteLength }) => buffer.slice(byteOffset, byteOffset + byteLength)),
  );
}

const search = (index: PeopleIndex, term: string, limit = 10) =>
  searchIndex(index, new Term(searchWords(term, 'example.org'), 'GB'), limit);
const namesFound = async (people: Person[], term: string) =>
  (await search(await indexOf(people), term)).people.map(({ displayName }) => displayName);

describe('the index', () => {
  it('gives the rows, order and limited flag of a plain scan over everyone', async () => {
    const word = fc.stringMatching(/^[abcd]{1,5}$/);
    const words = fc.array(word, { minLength: 1, maxLength: 2 });
    await fc.assert(
      fc.asyncProperty(
        fc.array(words, { maxLength: 120, size: 'max' }),
        fc.array(words, { minLength: 10 }),
        fc.nat(12),
        async (names, terms, limit) => {
          const people = names.map((name, index) => person(`${1000 + index}`, name.join(' ')));
          const index = await indexOf(people);
          for (const term of terms) {
            const rank = ({ displayName: name = '' }: Person) => {
              const joined = name.replace(' ', '');
              const starts = (part: string) => ` ${name}`.includes(` ${part}`);
              const runsOn = (part: string) => part.length >= 3 && joined.startsWith(part);
              const startsOrRunsOn = (part: string) => starts(part) || runsOn(part);
              return [
                name === term.join(' '),
                joined === term.join('') || joined === term.toReversed().join(''),
                term.every(starts),
                term.every(startsOrRunsOn) || startsOrRunsOn(term.join('')),
                term.every((part) => name.includes(part)),
                term.every((part) => name.includes(part) || runsOn(part)),
              ].indexOf(true);
            };
            const expected = people
              .filter((one) => rank(one) >= 0)
              .sort(
                (a, b) =>
                  rank(a) - rank(b) || String(a.displayName).localeCompare(String(b.displayName), 'en'),
              );

            const found = await search(index, term.join(' '), limit);
            expect(found.approximate).toBe(expected.length === 0);
            if (expected.length > 0)
              expect(found).toMatchObject({
                people: expected.slice(0, limit),
                limited: expected.length > limit,
              });
          }
        },
      ),
      { numRuns: 60 },
    );
  });

  it('finds anyone by any piece of their name, in any script', async () => {
    const name = fc.stringMatching(/^[a-zéßøЖя山田ｶ가😀*\\]{1,8}$/u);
    await fc.assert(
      fc.asyncProperty(
        fc.array(name, { minLength: 1, maxLength: 30 }),
        fc.nat(),
        fc.nat(),
        async (names, from, length) => {
          const letters = [...names[0]];
          const piece = letters
            .slice(from % letters.length)
            .slice(0, 1 + (length % 8))
            .join('');
          const { people } = await search(await indexOf(named(...names)), piece, 100);
          expect(people.map(({ userId }) => userId)).toContain('@p0:example.org');
        },
      ),
    );
  });

  it('puts an exact match first, though thousands come before it by name', async () => {
    const index = await indexOf([
      ...named(...Array.from({ length: 3000 }, (_, n) => `Aaron Kimball ${n}`)),
      person('kim', 'Zed'),
    ]);
    expect(await search(index, 'kim', 2)).toMatchObject({
      people: [{ displayName: 'Zed' }, { displayName: 'Aaron Kimball 0' }],
      limited: true,
    });
  });

  it.each([
    ['zoe', 'Zoë'],
    ['ZOË', 'Zoe'],
    ['zoë', 'Zoe\u0308'],
    ['lukasz', 'Łukasz'],
    ['soren', 'Søren'],
    ['dorde', 'Đorđe'],
    ['thor', 'Þór'],
    ['strauss', 'Strauß'],
    ['yildiz', 'Yıldız'],
    ['ismail', 'İsmail'],
    ['nguyen', 'Nguyễn'],
    ["o'neil", 'O’Neil'],
    ['ｋｉｍ', 'Kim'],
    ['семен', 'Семён'],
    ['οδυσσευσ', 'Οδυσσεύς'],
    ['محمد', 'مُحَمَّد'],
    ['太郎', '山田太郎'],
    ['田', '山田太郎'],
    ['山田太郎', '山田　太郎'],
    ['太郎 山田', '山田太郎'],
    ['ｶﾞｸ', 'ガク'],
    ['さくら', 'サクラ'],
    ['민수', '김민수'],
    ['ชาย', 'สมชาย'],
  ])('finds %s in %s', async (term, name) => {
    expect(await search(await indexOf(named(name, 'Someone Else')), term)).toMatchObject({
      people: [{ displayName: name }],
      approximate: false,
    });
  });

  it.each([
    ['カ', 'ガク'],
    ['기', '김민수'],
    ['कु', 'कि'],
  ])('keeps %s apart from %s, where a mark makes another letter', async (term, name) => {
    expect(await namesFound(named(name), term)).toEqual([]);
  });

  it.each([
    '+44 7700 900123',
    '07700 900123',
    '07700-900-123',
    '(07700) 900123',
    '0044 7700 900123',
    '+44 (0)7700 900123',
    '447700900123',
    '07700 9',
    '900 123',
    '０７７００',
  ])('finds a phone typed as %s', async (term) => {
    const people = [
      person('kim', 'Kim', { threepids: [{ medium: 'msisdn', address: '447700900123' }] }),
      person('other', 'Other'),
    ];
    expect(await namesFound(people, term)).toEqual(['Kim']);
    expect((await search(await indexOf(people, false), term)).people).toEqual([]);
  });

  it.each([
    'rosalnid',
    'rosaind',
    'rossalind',
    'rosalynd',
    'tosalind',
    'orsalind',
    'rosalinf',
    'roslai',
    'okafro rosa',
  ])('forgives the one typo in %s', async (term) => {
    expect(await search(await indexOf(named('Rosalind Okafor', 'Kim Lane')), term)).toMatchObject({
      people: [{ displayName: 'Rosalind Okafor' }],
      approximate: true,
    });
  });

  it('forgives no second typo, none in a short word, and none when something matches', async () => {
    const people = named('Rosalind Okafor', 'Kim Lane', 'Mark Twin', 'Marc Twin');
    for (const term of ['rusalynd', 'rosalnid okafro', 'kym'])
      expect(await namesFound(people, term)).toEqual([]);
    expect(await namesFound(people, 'mark')).toEqual(['Mark Twin']);
  });

  it('joins the rows of someone who is listed twice', async () => {
    const address = (name: string) => ({ threepids: [{ medium: 'email', address: `${name}@example.org` }] });
    const people = [person('kim', undefined, address('first')), person('kim', 'Kim', address('second'))];
    expect(await namesFound(people, 'first second')).toEqual(['Kim']);
  });

  it.each(['johann.bach', 'sebastian', 'musikbuero', 'jsb@bücher.example', 'bach 07700-900'])(
    'finds %s among further names, keywords and phones',
    async (term) => {
      const more = {
        keywords: ['johann.bach', 'Musik-Büro', 'jsb@xn--bcher-kva.example'],
        threepids: [{ medium: 'msisdn', address: '447700900123' }],
      };
      const people = [person('jbach', 'J. S.', more), person('jbach', 'Sebastian'), person('kim', 'Kim')];
      expect(await search(await indexOf(people), term)).toMatchObject({
        people: [{ displayName: 'J. S.' }],
        approximate: false,
      });
    },
  );

  it('lets other work in while it rules out many candidates', async () => {
    const index = await indexOf(named(...Array.from({ length: 5000 }, () => 'abcd bcde')));
    let turns = 0;
    setImmediate(() => turns++);
    await search(index, 'abcde');
    expect(turns).toBe(1);
  });
});
