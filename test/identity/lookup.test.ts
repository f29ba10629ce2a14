import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import { freePort } from '../../scripts/servers/ports.ts';
import { HashTable } from '../../src/identity/lookup/hash-table.ts';
import { lookupHash } from '../../src/identity/lookup/lookup-hash.ts';
import type { Person } from '../../src/matrix/person.ts';
import { verifyJson } from '../../src/matrix/signed-json.ts';
import { identityGateway, KIM_ID, startRestStore, V1, V2 } from '../support/identity.ts';
import { during } from '../support/lifetime.ts';
import { identities } from '../support/people.ts';

describe('a v2 lookup', () => {
  it('offers sha256 and a pepper with a minimal config', async () => {
    const ann = await (await identityGateway()).signIn();
    expect((await ann.call(`${V2}/hash_details`)).json).toEqual({
      algorithms: ['sha256', 'none'],
      lookup_pepper: expect.stringMatching(/^[a-zA-Z0-9]{20,}$/),
    });
  });

  it("matches the spec's hashes", async () => {
    const people = [
      { username: 'alice', email: 'Alice@Example.com' },
      { username: 'bob', email: 'bob@example.com', phone: '+1 800 555 2067' },
    ].map((person) => ({ ...person, password: 'x', roles: [] }));
    const { signIn, sql } = await identityGateway({
      memory: { enabled: true, identities: identities(people) },
    });
    const ann = await signIn();
    sql("INSERT INTO mxgate_secrets VALUES ('pepper', 'matrixrocks')");
    const mappings = {
      '4kenr7N9drpCJ4AfalmlGQVsOn3o2RHjkADUpXJWZUc': '@alice:example.org',
      LJwSazmv46n0hlMlsb_iYxI0_HXEqy_yj6Jm636cdT8: '@bob:example.org',
      'nlo35_T5fzSGZzJApqu8lgIudJvmOQtDaHtr-I4rU7I': '@bob:example.org',
    };
    expect((await ann.lookUp('sha256', [...Object.keys(mappings), 'x', '\0'])).json).toEqual({ mappings });
  });

  it('maps the known addresses as they were written, and nothing for an empty list', async () => {
    const ann = await (await identityGateway()).signIn();
    const asked = [
      'KIM@example.org email',
      'nobody@example.org email',
      '+44 7700 900123 msisdn',
      '',
      'x',
      'a \0',
    ];
    expect((await ann.lookUp('none', asked)).json.mappings).toEqual({
      [asked[0]]: KIM_ID,
      [asked[2]]: KIM_ID,
    });
    for (const algorithm of ['none', 'sha256'])
      expect((await ann.lookUp(algorithm, [])).json).toEqual({ mappings: {} });
  });

  it('picks neither of two people with one address', async () => {
    const ann = await (await identityGateway()).signIn();
    expect(await ann.holdersOf('kim@example.org')).toEqual([KIM_ID, KIM_ID]);
    expect(await ann.holdersOf('shared@example.org')).toEqual([undefined, undefined]);
  });

  it('keeps the order of stores, though the first has no listing', async () => {
    const rest = await during(startRestStore({ 'kim@example.org': 'first', 'rest@example.org': 'rest' }));
    const stores = [
      { kind: 'rest', host: rest.url },
      { kind: 'memory', identities: identities() },
    ];
    const ann = await (await identityGateway({ memory: null, stores })).signIn();
    expect(await ann.holdersOf('kim@example.org')).toEqual(['@first:example.org', '@first:example.org']);
    expect(await ann.holdersOf('rest@example.org')).toEqual([undefined, '@rest:example.org']);
  });

  it('says that a store is down rather than that nobody is there', async () => {
    const rest = { enabled: true, host: `http://127.0.0.1:${await freePort()}` };
    const ann = await (await identityGateway({ rest })).signIn();
    expect((await ann.lookUp('none', ['nobody@example.org email'])).status).toBe(503);
    expect(await ann.holdersOf('kim@example.org')).toEqual([KIM_ID, KIM_ID]);
  });

  it('refuses a stale pepper, an algorithm that is not offered, and too much', async () => {
    const ann = await (await identityGateway({ 'hashing.algorithms': ['sha256'] })).signIn();
    const stale = { algorithm: 'sha256', addresses: [], pepper: 'old' };
    expect((await ann.call(`${V2}/lookup`, stale)).outcome).toEqual([400, 'M_INVALID_PEPPER']);
    expect((await ann.lookUp('none', [])).outcome).toEqual([400, 'M_INVALID_PARAM']);
    const hashes = (count: number) => Array.from({ length: count }, (_, at) => String(at).padStart(43, 'A'));
    expect((await ann.lookUp('sha256', hashes(10_000))).status).toBe(200);
    expect((await ann.lookUp('sha256', hashes(10_001))).json.error).toContain('10,000 addresses');
    expect((await ann.lookUp('sha256', ['x'.repeat(2 ** 20)])).json.error).toContain('1 MiB');
  });

  it('is limited for each user, and to one address if bulk is off', async () => {
    const { signIn } = await identityGateway({
      'rateLimits.identityLookups.count': 1,
      'lookup.bulk.enabled': false,
    });
    const [ann, bo] = [await signIn(), await signIn('@bo:example.org')];
    expect(
      (await ann.lookUp('none', ['kim@example.org email', 'zm@example.org email'])).json.mappings,
    ).toEqual({});
    expect((await ann.lookUp('none', [])).outcome).toEqual([429, 'M_LIMIT_EXCEEDED']);
    expect((await bo.lookUp('none', ['kim@example.org email'])).json.mappings).toEqual({
      'kim@example.org email': KIM_ID,
    });
  });
});

describe('the v1 API', () => {
  const KIM = `${V1}/lookup?medium=email&address=Kim%40example.org`;

  it('is off unless the config turns it on', async () => {
    const { call } = await identityGateway();
    for (const path of [V1, KIM, `${V1}/pubkey/ed25519:0`]) expect((await call(path)).status).toBe(404);
    expect((await call(`${V1}/bulk_lookup`, { threepids: [] })).status).toBe(404);
  });

  it('signs a hit with the key that it publishes', async () => {
    const { call } = await identityGateway({ 'matrix.v1': true, 'server.name': 'id.example.org' });
    const { json } = await call(KIM);
    expect(json).toMatchObject({ medium: 'email', address: 'Kim@example.org', mxid: KIM_ID });
    const key = { id: 'ed25519:0', publicKey: (await call(`${V1}/pubkey/ed25519%3A0`)).json.public_key };
    expect(verifyJson(json, 'id.example.org', key)).toBe(true);
    expect((await call(`${V1}/lookup?medium=email&address=nobody@example.org`)).json).toEqual({});
    expect((await call(`${V1}/lookup?medium=email`)).outcome).toEqual([400, 'M_MISSING_PARAMS']);
    expect((await call(`${V1}/pubkey/ed25519:..%2F%`)).outcome).toEqual([404, 'M_NOT_FOUND']);
  });

  it('looks up in bulk, and limits its lookups but never the validity URL', async () => {
    const limits = { 'rateLimits.identityAnonymous.count': 1, 'rateLimits.identityBulk.count': 1 };
    const { call } = await identityGateway({ 'matrix.v1': true, ...limits });
    const threepids = [
      ['email', 'kim@example.org'],
      ['email', 'nobody@example.org'],
    ];
    expect((await call(`${V1}/bulk_lookup`, { threepids })).json).toEqual({
      threepids: [[...threepids[0], KIM_ID]],
    });
    expect((await call(`${V1}/bulk_lookup`, { threepids })).status).toBe(429);
    expect([(await call(KIM)).status, (await call(KIM)).status]).toEqual([200, 429]);
    expect((await call(`${V1}/pubkey/isvalid?public_key=AAAA`)).status).toBe(200);
  });
});

describe('the hash table', () => {
  const email = (number: number) => ({ medium: 'email', address: `p${number}@example.org` });
  const personWith = (addresses: number[], number: number): Person => ({
    userId: `@p${number}:example.org`,
    threepids: addresses.map(email),
    roles: [],
    keywords: [],
  });

  it('finds what a search through everyone would, for any text', async () => {
    const held = fc.array(fc.array(fc.nat(30), { maxLength: 4 }), { maxLength: 20 });
    await fc.assert(
      fc.asyncProperty(held, fc.nat(30), fc.string(), async (lists, asked, text) => {
        const table = await HashTable.of(
          { size: lists.length, at: (at) => personWith(lists[at], at) },
          'pepper',
        );
        const holders = lists.flatMap((list, at) => (list.includes(asked) ? [`@p${at}:example.org`] : []));
        const found = table.find(lookupHash(email(asked), 'pepper')).map(({ userId }) => userId);
        expect(found).toEqual(holders.reverse().slice(0, 2));
        expect(table.find(text)).toEqual([]);
      }),
    );
  });

  it('lets other work run while it is built', async () => {
    const at = vi.fn((number: number) => personWith([number], number));
    const building = HashTable.of({ size: 5000, at }, 'pepper');
    await new Promise(setImmediate);
    expect(at.mock.calls.length).toBeLessThan(5000);
    expect((await building).find(lookupHash(email(4999), 'pepper'))).toMatchObject([
      { userId: '@p4999:example.org' },
    ]);
  });
});
