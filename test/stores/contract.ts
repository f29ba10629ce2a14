import { describe, expect, it } from 'vitest';
import type { Person } from '../../src/matrix/person.ts';
import { searchWords } from '../../src/search/query.ts';
import type { Store } from '../../src/stores/store.ts';
import { byEmail, startGateway, startStores, WITH_INDEX } from '../support/gateway.ts';
import { during } from '../support/lifetime.ts';
import { BLANK, identities, KIM, PEOPLE, SAM, ZOE } from '../support/people.ts';
import { startRecorder } from '../support/recorder.ts';

type Trait =
  | 'passwords'
  | 'keys'
  | 'profiles'
  | 'listing'
  | 'phones'
  | 'roles'
  | 'shared addresses'
  | 'free-form names'
  | 'nameless people';

export interface Subject {
  kind: string;
  /** The block of a store that holds `PEOPLE`. It is asked for after the suite's `beforeAll`. */
  block(): object;
  /** The modules that supply the store. Such a store can only be in the `stores` list. */
  modules?: object[];
  /** What this kind's server cannot hold or do. Each entry needs its reason. */
  lacks?: Partial<Record<Trait, string>>;
  /** Stops the server and starts it again. Only a store without a server has none. */
  server?: () => { halt(): Promise<unknown>; resume(): Promise<unknown> };
}

const KIM_ID = '@kim.lane:example.org';
const ZOE_ID = '@zo=c3=ab:example.org';
const email = (address: string) => ({ medium: 'email', address });

/** As `identities`, each with a key. */
export const keyedIdentities = () => identities().map((person, at) => ({ ...person, key: `key-${at}` }));

export async function searchIds(store: Store, term: string, threepids = true) {
  const result = await store.search?.({ words: searchWords(term, 'example.org'), threepids });
  return result?.kind === 'found' ? result.people.map(({ userId }) => userId).sort() : result;
}

export async function listAll(store: Store) {
  const people: Person[] = [];
  const result = await store.list?.((page) => people.push(...page));
  return { result, people };
}

/** What every kind of store must do. */
export function storeContract({ kind, block, modules, lacks = {}, server }: Subject) {
  const has = (...traits: Trait[]) => traits.every((trait) => !lacks[trait]);
  const itWith = (traits: Trait[], title: string, test: () => Promise<void>) =>
    has(...traits) && it(title, test);
  const configWith = (more: object) =>
    modules ? { modules, stores: [{ kind, ...block(), ...more }] } : { [kind]: { ...block(), ...more } };
  const open = (more: object = {}) => during(startStores(configWith({ 'cache.ttl': '0', ...more })));

  describe('the store contract', () => {
    it('has the capabilities of its kind, and passes its check', async () => {
      const { store } = await open();
      const offered = [store.authenticate, store.profile, store.list].map(Boolean);
      expect(offered).toEqual([has('passwords'), has('profiles'), has('listing')]);
      expect(await store.check()).toEqual({ kind: 'up' });
    });

    it('switches each capability off by itself', async () => {
      const { store } = await open({
        'directory.enabled': false,
        'auth.enabled': false,
        'list.enabled': false,
      });
      expect([store.search, store.authenticate, store.list]).toEqual([undefined, undefined, undefined]);
      expect(await store.lookup?.(email('kim@example.org'))).toMatchObject({ kind: 'found' });
    });

    itWith(
      ['passwords'],
      'accepts the right password, with the canonical ID and normalised addresses',
      async () => {
        const { store } = await open();
        const phone = has('phones') ? [{ medium: 'msisdn', address: '447700900123' }] : [];
        expect(await store.authenticate?.(KIM_ID, KIM.password)).toMatchObject({
          kind: 'accepted',
          person: {
            userId: KIM_ID,
            displayName: 'Kim Lane',
            threepids: [email('kim@example.org'), ...phone],
          },
        });
      },
    );

    itWith(['passwords'], "refuses a wrong, an empty and another person's password", async () => {
      const { store, logText } = await open();
      for (const password of ['not-the-password', '', ZOE.password, `${KIM.password}x`]) {
        expect(await store.authenticate?.(KIM_ID, password)).toEqual({ kind: 'refused' });
      }
      expect(logText()).not.toMatch(/not-the-password|wörd/);
    });

    itWith(['passwords'], 'accepts no unknown name, wildcard, address or foreign ID', async () => {
      const { store } = await open();
      const ids = [
        '@nobody:example.org',
        '@kim=2a:example.org',
        '@kim=25:example.org',
        '@kim_lane:example.org',
        '@kim=40example.org:example.org',
        '@kim.lane:other.org',
      ] as const;
      for (const userId of ids) {
        expect((await store.authenticate?.(userId, KIM.password))?.kind).toMatch(/^(?:not-found|refused)$/);
      }
    });

    itWith(['passwords', 'nameless people'], 'accepts someone with no name and no address', async () => {
      const { store } = await open();
      const result = await store.authenticate?.('@blank:example.org', BLANK.password);
      expect(result).toMatchObject({ kind: 'accepted', person: { displayName: undefined, threepids: [] } });
    });

    it('resolves an email that it holds in another case, and misses others', async () => {
      const { store } = await open();
      expect(await store.lookup?.(email('kim@example.org'))).toMatchObject({ kind: 'found', userId: KIM_ID });
      for (const address of [
        'nobody@example.org',
        'k*@example.org',
        'k%@example.org',
        'k_m@example.org',
        "x'or'1'='1@x",
      ]) {
        expect(await store.lookup?.(email(address))).toEqual({ kind: 'not-found' });
      }
      expect(await store.lookup?.({ medium: 'constructor', address: 'kim@example.org' })).toEqual({
        kind: 'not-found',
      });
    });

    itWith(['phones'], 'resolves a phone, and not one that only shares its digits', async () => {
      const { store } = await open();
      expect(await store.lookup?.({ medium: 'msisdn', address: '447700900123' })).toMatchObject({
        kind: 'found',
        userId: KIM_ID,
      });
      expect(await store.lookup?.({ medium: 'msisdn', address: '17700900123' })).toEqual({
        kind: 'not-found',
      });
    });

    it('resolves many addresses, in order', async () => {
      const { store } = await open();
      expect(
        await store.lookupMany?.(
          ['ros@mail.example.org', 'nobody@example.org', 'kim@example.org'].map(email),
        ),
      ).toMatchObject([
        { kind: 'found', userId: '@rokafor:example.org' },
        { kind: 'not-found' },
        { kind: 'found', userId: KIM_ID },
      ]);
    });

    itWith(
      ['shared addresses'],
      'picks neither of two people who share an address, and logs them',
      async () => {
        const { store, warnings, logText } = await open();
        expect((await store.lookup?.(email('shared@example.org')))?.kind).toMatch(
          /^(?:ambiguous|not-found)$/,
        );
        expect(await store.lookupMany?.([email('shared@example.org')])).toEqual([{ kind: 'ambiguous' }]);
        expect(warnings().join()).toMatch(/@twin1:example.org.*share an address/);
        expect(logText()).not.toContain('shared@');
      },
    );

    it.each([
      ['inside a name', 'SALI', ['@rokafor:example.org']],
      ['inside an ID', 'rokaf', ['@rokafor:example.org']],
      ['inside an address', 'ros@mail', ['@rokafor:example.org']],
      ['all words in any order', 'okafor rosa', ['@rokafor:example.org']],
      ['words across values', 'ros@mail rosalind', ['@rokafor:example.org']],
      ['nobody who has only one of the words', 'rosalind lane', []],
      ['a whole ID', '@kim.lane:example.org', [KIM_ID]],
      ['several people', 'twin', ['@twin1:example.org', '@twin2:example.org']],
      ['nobody for a wildcard', 'k*m', []],
      ['nobody for an SQL wildcard', 'k%m', []],
      ['nobody for an SQL placeholder', 'k_m', []],
    ])('search finds %s', async (_, term, expected) => {
      expect(await searchIds((await open()).store, term)).toEqual(expected);
    });

    it('search takes special characters as text', async () => {
      const { store } = await open();
      for (const term of ['*', '%', '_', '(', '\\', '!', "o'neil", '(50%)']) {
        expect(await searchIds(store, term), term).toEqual(['@marks:example.org']);
      }
    });

    it('search leaves addresses alone when told to, and never matches the domain of the IDs', async () => {
      const { store } = await open();
      expect(await searchIds(store, 'ros@mail', false)).toEqual([]);
      expect(await searchIds(store, 'example.org', false)).toEqual([]);
    });

    itWith(['free-form names'], 'gives one escaped ID in login, lookup and search', async () => {
      const { store } = await open();
      expect(await store.lookup?.(email('zm@example.org'))).toMatchObject({ kind: 'found', userId: ZOE_ID });
      expect(await searchIds(store, 'marsh')).toEqual([ZOE_ID]);
      expect(await searchIds(store, ZOE_ID)).toEqual([ZOE_ID]);
      if (has('passwords'))
        expect(await store.authenticate?.(ZOE_ID, ZOE.password)).toMatchObject({
          person: { userId: ZOE_ID },
        });
    });

    itWith(
      ['free-form names'],
      'names idPrefix at the first all-digit ID, and applies it everywhere',
      async () => {
        const plain = await open();
        await plain.store.lookup?.(email('sam@example.org'));
        await searchIds(plain.store, 'staff');
        expect(
          plain.warnings().filter((line) => line.includes(`${modules ? 'stores[0]' : kind}.idPrefix`)),
        ).toHaveLength(1);

        const { store } = await open({ idPrefix: 'u' });
        const userId = '@u40417:example.org';
        expect(await store.lookup?.(email('sam@example.org'))).toMatchObject({ kind: 'found', userId });
        expect(await searchIds(store, 'u4041')).toEqual([userId]);
        for (const typed of has('passwords') ? ([userId, '@40417:example.org'] as const) : []) {
          expect(await store.authenticate?.(typed, SAM.password)).toMatchObject({ person: { userId } });
        }
      },
    );

    itWith(['profiles'], 'gives a profile, and none for a stranger', async () => {
      const { store } = await open();
      expect(await store.profile?.(KIM_ID)).toMatchObject({
        kind: 'found',
        person: {
          displayName: 'Kim Lane',
          threepids: expect.arrayContaining([email('kim@example.org')]),
          roles: expect.arrayContaining(has('roles') ? ['devs'] : []),
        },
      });
      expect(await store.profile?.('@nobody:example.org')).toEqual({ kind: 'not-found' });
    });

    itWith(['listing'], 'lists everyone once', async () => {
      const { result, people } = await listAll((await open()).store);
      expect(result).toEqual({ kind: 'complete' });
      expect(new Set(people.map(({ userId }) => userId)).size).toBe(people.length);
      const names = PEOPLE.flatMap(({ displayName }) => displayName ?? []);
      expect(people.map(({ displayName }) => displayName)).toEqual(expect.arrayContaining(names));
      expect(people.find(({ userId }) => userId === KIM_ID)?.threepids).toContainEqual(
        email('kim@example.org'),
      );
    });

    itWith(['listing'], 'gives the same rows from an index as it does live', async () => {
      const live = await open();
      const indexed = await during(startStores(configWith({ 'index.enabled': true }), WITH_INDEX));
      await expect.poll(indexed.logText).toMatch(/Indexed \d+ people/);
      for (const term of [
        'sali',
        'okafor rosa',
        'ros@mail',
        'twin',
        'marsh',
        '%',
        "o'neil",
        'nobody-at-all',
      ]) {
        expect(await searchIds(indexed.store, term), term).toEqual(await searchIds(live.store, term));
      }
    });

    itWith(['keys'], 'gives one key for a person in every answer, and another for the next', async () => {
      const { store } = await open();
      const keyIn = (answer: unknown) => /"key":"([^"]+)"/.exec(JSON.stringify(answer))?.[1];
      const key = keyIn(await store.authenticate?.(KIM_ID, KIM.password));
      expect(key).toBeDefined();
      const answers = [
        await store.lookup?.(email('kim@example.org')),
        await store.lookupMany?.([email('kim@example.org')]),
        await store.search?.({ words: ['lane'], threepids: false }),
        await store.search?.({ words: ['kim@example'], threepids: true }),
        await store.profile?.(KIM_ID),
        await store.holderOfName?.(KIM_ID),
        await store.locate?.([{ userId: KIM_ID, key: undefined }]),
      ];
      expect(answers.map(keyIn)).toEqual(answers.map(() => key));
      expect([key, undefined]).not.toContain(keyIn(await store.profile?.(ZOE_ID)));
      if (!has('listing')) return;

      const indexed = await during(startStores(configWith({ 'index.enabled': true }), WITH_INDEX));
      await expect.poll(indexed.logText).toMatch(/Indexed \d+ people/);
      const [everyone] = (await indexed.store.everyone?.()) ?? [];
      const copies = [
        (await listAll(store)).people.find(({ userId }) => userId === KIM_ID),
        Array.from({ length: everyone?.size ?? 0 }, (_, at) => everyone?.at(at)).find(
          (one) => one?.userId === KIM_ID,
        ),
        indexed.store.indexed?.(KIM_ID, 'name'),
        await indexed.store.search?.({ words: ['lane'], threepids: true }),
      ];
      expect(copies.map(keyIn)).toEqual(copies.map(() => key));
    });

    itWith(['keys'], 'locates people in order, and tells a namesake from the person', async () => {
      const { store } = await open();
      const kim = await store.holderOfName?.(KIM_ID);
      const key = kim?.kind === 'found' ? kim.key : undefined;
      const located = await store.locate?.([
        { userId: '@nobody:example.org', key: undefined },
        { userId: KIM_ID, key },
        { userId: ZOE_ID, key: undefined },
        { userId: KIM_ID, key: '987654' },
        { userId: '@k=2a:example.org', key: "*)(' OR 1" },
      ]);
      const threepids = expect.arrayContaining([email('kim@example.org')]);
      expect(located).toMatchObject({
        results: [
          { kind: 'absent' },
          { kind: 'present', knowsAddresses: true, person: { userId: KIM_ID, key, threepids } },
          { kind: 'present', person: { userId: ZOE_ID } },
          { kind: 'absent', isCertain: true, namesake: { userId: KIM_ID, key } },
          { kind: 'absent' },
        ],
      });
      expect(await store.holderOfName?.('@nobody:example.org')).toEqual({ kind: 'not-found' });
    });

    it('vouches for names only while it checks passwords', async () => {
      const { store } = await open({ 'auth.enabled': false });
      expect([store.locate, store.holderOfName]).toEqual([undefined, undefined]);
    });

    it('has a place that holds no secret, whatever the store is called', async () => {
      const [{ store }, renamed] = [await open(), await open({ name: 'other' })];
      expect(store.place).not.toMatch(/^$|secret|token|password|wörd/i);
      expect(renamed.store.place).toBe(store.place);
      expect(store.holdsAccounts).toBe(kind === 'synapseSql');
    });

    if (!server) return;

    itWith(['keys'], 'calls nobody absent while its server is down', async () => {
      const { store } = await open();
      await server().halt();
      try {
        expect(await store.locate?.([{ userId: KIM_ID, key: '1' }])).toMatchObject({ kind: 'down' });
        expect(await store.holderOfName?.(KIM_ID)).toMatchObject({ kind: 'down' });
      } finally {
        await server().resume();
      }
    });

    it('costs only its own answers while its server is down, and recovers by itself', async () => {
      const homeserver = await during(
        startRecorder(({ url }) =>
          url.endsWith('/login') ? [403, { errcode: 'M_FORBIDDEN' }] : { limited: false, results: [] },
        ),
      );
      const spare = identities([
        { username: 'spare', password: 'spare-pass', displayName: 'Kim Spare', roles: [] },
      ]);
      const gateway = await during(
        startGateway(homeserver.url, {
          modules,
          stores: [
            { ...block(), kind, name: 'subject', 'cache.ttl': '0', 'index.enabled': false },
            { kind: 'memory', identities: spare },
          ],
        }),
      );
      const found = async () => (await gateway.search('kim')).json.results.map(({ user_id }) => user_id);
      await expect.poll(found).toEqual([KIM_ID, '@spare:example.org']);

      await server().halt();
      try {
        expect(await found()).toEqual(['@spare:example.org']);
        expect((await gateway.login(byEmail('kim@example.org'))).status).toBe(503);
        expect((await gateway.checkCredentials('@spare:example.org', 'spare-pass')).json.auth.success).toBe(
          true,
        );
        if (has('passwords')) expect((await gateway.checkCredentials(KIM_ID, KIM.password)).status).toBe(503);
        expect((await fetch(`${gateway.url}/_matrix/client/v3/sync`)).status).toBe(200);
        expect(gateway.warnings().join('\n')).toMatch(/Store "subject" failed: .+ Check stores\[0\]\.\w/);
        expect(gateway.logText()).not.toMatch(/kim@example|wörd|spare-pass/i);
      } finally {
        await server().resume();
      }

      await expect.poll(found).toEqual([KIM_ID, '@spare:example.org']);
      await gateway.login(byEmail('kim@example.org'));
      expect(homeserver.requests.at(-1)?.json.identifier).toEqual({ type: 'm.id.user', user: 'kim.lane' });
    });
  });
}
