import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { mergeResults } from '../../src/directory/merge.ts';
import { createMatcher } from '../../src/directory/rank.ts';
import { searchWords } from '../../src/search/query.ts';
import type { Store } from '../../src/stores/store.ts';
import { startStores, WITH_INDEX } from '../support/gateway.ts';
import { during } from '../support/lifetime.ts';

interface Identity {
  username: string;
  displayName?: string;
  threepids?: { medium: string; address: string }[];
}

const queryOf = (term: string) => ({ words: searchWords(term, 'example.org'), threepids: true });
const named = (...names: string[]) => names.map((displayName, n) => ({ username: `p${n}`, displayName }));
const email = (address: string) => ({ medium: 'email', address });

async function open(identities: Identity[], mode: 'index' | 'live'): Promise<Store> {
  const memory = { enabled: true, identities, 'index.enabled': mode === 'index' };
  const { store } = await during(startStores({ memory, 'threepid.defaultRegion': 'GB' }, WITH_INDEX));
  const first = `@${identities[0].username}:example.org` as const;
  if (mode === 'index')
    await expect.poll(() => store.indexed?.(first, 'name'), { interval: 2 }).toBeDefined();
  return store;
}

/** The real matches, without guesses at a typo. */
async function matches(store: Store, term: string, limit = 100) {
  const answer = await store.search?.(queryOf(term), limit);
  if (answer?.kind !== 'found') throw new Error('The store did not answer');
  return answer.approximate ? [] : answer.people;
}

async function namesShown(store: Store, term: string, limit = 10) {
  const stores = { people: await matches(store, term, limit), limited: false };
  const merged = mergeResults(
    { limited: false, results: [] },
    stores,
    limit,
    createMatcher(queryOf(term), 'GB'),
  );
  return merged.results.map(({ display_name }) => display_name);
}

describe('spellings that readers treat as the same', () => {
  it.each([
    ['Jörg Müller', 'Joerg Mueller'],
    ['Jäger', 'Jaeger'],
    ['Åse Sørensen', 'Aase Soerensen'],
    ['Đoković', 'Djokovic'],
    ['Müller-Lüdenscheidt', 'Mueller Luedenscheidt'],
    ['Piet van der Berg', 'Piet Vanderberg'],
    ['Jean-Luc', 'Jean Luc'],
    ['Jean–Luc', 'Jeanluc'],
    ['O’Neil', 'ONeil'],
    ['O´Neil', "O'Neil"],
    ['عبد الله', 'عبدالله'],
    ['محمد عبد الرحمن', 'محمد عبدالرحمن'],
    ['أحمد إبراهيم', 'احمد ابراهیم'],
    ['مصطفى', 'مصطفي'],
    ['کریم', 'كريم'],
    ['فاطمة', 'فاطمه'],
    ['محـــمد', 'محمد'],
    ['علی\u200cرضا', 'علی رضا'],
    ['فريق ٤٢', 'فريق 42'],
    ['۴۲', '४२'],
    ['אברהם', 'אברהמ'],
    ['בן־דוד', 'בן דוד'],
    ['ג׳ורג׳', "ג'ורג'"],
    ['Семён', 'Семен'],
    ['ज़ाकिर', 'जाकिर'],
    ['आनन्द', 'आनंद'],
    ['മോഹൻ', 'മോഹന്\u200d'],
    ['ジョン・スミス', 'ジョンスミス'],
  ])('%s and %s find each other', async (one, other) => {
    const store = await open(named(one, other, 'Eva Mueller'), 'index');
    for (const term of [one, other])
      expect((await namesShown(store, term)).sort(), term).toEqual([one, other].sort());
  });

  it.each([
    ['mueller', ['Zoe Mueller', 'Jörg Müller']],
    ['muller', ['Jörg Müller']],
    ['michael', ['Michael Roth']],
    ['michal', ['Michal Roth']],
    ['vanderb', ['Piet Vanderberg', 'Anna van der Berg']],
    ['avander', []],
    ['Wu, Li', ['Li Wu', 'Aaron Liu Wu']],
  ])('%s gives %j, on a page of any size', async (term, expected) => {
    const names = ['Jörg Müller', 'Zoe Mueller', 'Michael Roth', 'Michal Roth', 'Anna van der Berg'];
    const store = await open(named(...names, 'Piet Vanderberg', 'Aaron Liu Wu', 'Li Wu'), 'index');
    expect(await namesShown(store, term)).toEqual(expected);
    expect(await namesShown(store, term, 1)).toEqual(expected.slice(0, 1));
  });
});

describe.each(['index', 'live'] as const)('with %s search', (mode) => {
  it.each([
    ['Wu, Li', 'Li Wu'],
    ['"Dr Li Wu" <li.wu@example.org>;', 'Li Wu'],
    ['tel:+44-7700-900123', 'Li Wu'],
    ['٩٠٠١٢٣', 'Li Wu'],
    ['O’Neil', "Ida O'Neil"],
    ['ida@bücher.example', "Ida O'Neil"],
    ['uwe@xn--bcher-kva.example', 'Uwe'],
  ])('%s finds %s', async (term, name) => {
    const phone = { medium: 'msisdn', address: '447700900123' };
    const identities = [
      { username: 'a', displayName: 'Li Wu', threepids: [email('li.wu@example.org'), phone] },
      { username: 'b', displayName: "Ida O'Neil", threepids: [email('ida@xn--bcher-kva.example')] },
      { username: 'c', displayName: 'Uwe', threepids: [email('uwe@bücher.example')] },
    ];
    expect(await namesShown(await open(identities, mode), term)).toEqual([name]);
  });

  it('someone who was renamed ranks first by their new name, under the ID of their account', async () => {
    const identities = [
      { username: 'mrowe', displayName: 'Zed' },
      { username: 'mrowell', displayName: 'Ann' },
    ];
    const people = (await matches(await open(identities, mode), 'mrowe')).map((person) =>
      person.displayName === 'Zed' ? { ...person, userId: '@mlane:example.org' as const } : person,
    );
    const listed = { limited: false, results: [{ user_id: '@mrowe2:other.org' }] };
    const merged = mergeResults(listed, { people, limited: false }, 1, createMatcher(queryOf('mrowe'), 'GB'));
    expect(merged.results).toMatchObject([{ user_id: '@mlane:example.org' }]);
  });
});

it('the index finds everyone whom a live search finds', async () => {
  const letters = [...'abeoußäÖøİıΣς7٣-.,’\'"(*%ةیـןё山カ가😀\u200c\u00ad', 'e\u0301', 'ज़', 'न्द', 'ｶﾞ', 'ﬁ'];
  const text = fc.array(fc.constantFrom(...letters, ' ', ' '), { minLength: 1, maxLength: 8 });
  const mailbox = fc.array(fc.constantFrom(...'abüß.'), { minLength: 1, maxLength: 5 });
  const domain = fc.constantFrom('example.org', 'bücher.example', 'xn--bcher-kva.example');
  const person = fc.tuple(text, mailbox, mailbox, domain);
  const piece = fc.tuple(fc.nat(), fc.nat(), fc.integer({ min: 1, max: 30 }));
  const terms = fc.array(fc.array(piece, { minLength: 1, maxLength: 2 }), { minLength: 60, maxLength: 60 });
  let foundLive = 0;

  await fc.assert(
    fc.asyncProperty(fc.array(person, { minLength: 12, maxLength: 12 }), terms, async (people, terms) => {
      const values = people.map(([name, user, box, domain], n) => [
        name,
        [`u${n}`, ...(n > 0 ? user : [])],
        [...box, '@', ...domain],
      ]);
      const identities = values.map(([name, user, address]) => ({
        username: user.join(''),
        displayName: name.join(''),
        threepids: [email(address.join(''))],
      }));
      const [live, index] = [await open(identities, 'live'), await open(identities, 'index')];
      for (const [n, pieces] of terms.entries()) {
        const term = pieces
          .map(([which, from, length]) => {
            const value = values[n % values.length][which % 3];
            return value
              .slice(from % value.length)
              .slice(0, length)
              .join('');
          })
          .join(' ');
        if (queryOf(term).words.length === 0) continue;
        const expected = (await matches(live, term)).map(({ userId }) => userId);
        foundLive += expected.length;
        const found = (await matches(index, term)).map(({ userId }) => userId);
        expect(found, JSON.stringify(term)).toEqual(expect.arrayContaining(expected));
      }
    }),
    { seed: 7, numRuns: 25, endOnFailure: true },
  );
  expect(foundLive).toBeGreaterThan(1000);
});
