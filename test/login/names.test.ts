import { join } from 'node:path';
import fc from 'fast-check';
import Database from 'libsql';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { asSynapse } from '../accounts/as-synapse.ts';
import { scripted } from '../modules/stack.ts';
import { byEmail, byName, startGateway } from '../support/gateway.ts';
import { during, folderWith } from '../support/lifetime.ts';
import { OPENLDAP, type OpenLdap, PEOPLE_DN, startOpenLdap } from '../support/openldap.ts';
import { startRecorder } from '../support/recorder.ts';
import { describeWith, SYNAPSE } from '../support/requires.ts';
import { type Stack, startStack } from '../support/stack.ts';

const id = (localpart: string) => `@${localpart}:example.org`;
const person = (username: string, more = {}) => ({ username, password: 'secret', ...more });
const email = (address: string) => ({ threepids: [{ medium: 'email', address }] });

describeWith([SYNAPSE], 'what people type, whatever type their client declares', () => {
  let stack: Stack;
  beforeAll(async () => {
    stack = await startStack({
      'threepid.defaultRegion': 'GB',
      'rateLimits.enabled': false,
      stores: [
        {
          kind: 'memory',
          identities: [
            person('jbach', { aliases: ['johann.bach'] }),
            person('İpek', email('ipek@example.org')),
            person('rene\u0301'),
            person('lee@east.example.org'),
            person('kim', { threepids: [{ medium: 'msisdn', address: '+44 7700 900123' }] }),
            person('ida', email('ida@xn--bcher-kva.example')),
            person('udo', email('udo@bücher.example')),
            person('sales@example.org'),
            person('sam', email('sales@example.org')),
          ],
        },
        { kind: 'memory', name: 'staff', idPrefix: 'u', identities: [person('40417')] },
      ],
    });
  });
  afterAll(() => stack.stop());

  const IPEK = id('i=cc=87pek');
  const CASES: [object, string][] = [
    [byName('Johann.Bach'), id('jbach')],
    [byName('İpek'), IPEK],
    [byName('ipek'), IPEK],
    [byEmail('ipek@example.org'), IPEK],
    [byName('ren\u00e9'), id('rene=cc=81')],
    [byName('ｋｉｍ'), id('kim')],
    [byName('@kim'), id('kim')],
    [byEmail('lee@east.example.org'), id('lee=40east.example.org')],
    [{ type: 'm.id.thirdparty', medium: 'msisdn', address: '40417' }, id('u40417')],
    [{ type: 'm.id.phone', country: 'GB', phone: '40417', number: '40417' }, id('u40417')],
    [byName('07700 900123'), id('kim')],
    [byName('\u202a+44 7700 900123\u202c'), id('kim')],
    [{ type: 'm.id.thirdparty', medium: 'msisdn', address: '07700900123' }, id('kim')],
    [byName('ida@bücher.example'), id('ida')],
    [byEmail('udo@xn--bcher-kva.example'), id('udo')],
    // Two readings name two people, and the declared type wins.
    [byName('sales@example.org'), id('sales=40example.org')],
    [byEmail('sales@example.org'), id('sam')],
  ];

  it.each(CASES)('%j logs in as %s, through the gateway and round it', async (identifier, userId) => {
    expect((await stack.gateway.login(identifier, 'secret')).json.user_id).toBe(userId);
    expect((await stack.gateway.login(identifier, 'wrong')).status).toBe(403);
    // Synapse turns a phone into international digits before it asks, and then what was typed is lost.
    if ('phone' in identifier) return;
    const body = JSON.stringify({ type: 'm.login.password', identifier, password: 'secret' });
    const direct = await fetch(`${stack.synapse.url}/_matrix/client/v3/login`, { method: 'POST', body });
    expect(await direct.json()).toMatchObject({ user_id: userId });
  });
});

describe('the readings of a name', () => {
  const identities = [
    person('kim', { threepids: [{ medium: 'msisdn', address: '+447700900123' }] }),
    person('zoë'),
  ];

  it('leave out a medium that is switched off', async () => {
    const gateway = await during(
      startGateway(undefined, { memory: { enabled: true, identities }, 'auth.threepidLogin': ['email'] }),
    );
    expect(await asSynapse(gateway).logIn('+447700900123')).toBe('refused');
  });

  it('share one count of wrong passwords, and keep accents apart', async () => {
    const config = { memory: { enabled: true, identities }, 'rateLimits.passwordFailures.count': 2 };
    const { logIn } = asSynapse(await during(startGateway(undefined, config)));
    expect(await logIn('zoe')).toBe('refused');
    for (const typed of ['zoe\u0308', 'ｚoë']) await logIn(typed, 'wrong');
    expect(await logIn('zoë')).toBe('status 429');
  });
});

interface Held {
  names: string[];
  address: string;
}

// Letters whose case or form stores treat in different ways, from several scripts.
const LETTERS = [...'abKZéÖñİıßΣοςЖяشא李', 'e\u0301', 'A\u030a'];
const word = fc
  .tuple(fc.array(fc.constantFrom(...LETTERS), { minLength: 1, maxLength: 5 }), fc.constantFrom('NFC', 'NFD'))
  .map(([letters, form]) => letters.join('').normalize(form));

function somePeople(mailboxes: fc.Arbitrary<string>, domains: string[]): Held[] {
  const one = fc.tuple(
    fc.array(word, { minLength: 1, maxLength: 3 }),
    mailboxes,
    fc.constantFrom(...domains),
  );
  return fc.sample(one, 40).map(([names, mailbox, domain], number) => ({
    names: names.map((name, at) => `${name}.${number}.${at}`),
    address: `${mailbox}${number}@${domain}`,
  }));
}

const ANY_PEOPLE = somePeople(word, ['example.org', 'bücher.example', 'xn--bcher-kva.example']);

async function expectEveryoneLogsIn(people: Held[], config: object) {
  const homeserver = await during(startRecorder(() => ({ limited: false, results: [] })));
  const gateway = await during(startGateway(homeserver.url, { 'rateLimits.enabled': false, ...config }));
  for (const [number, { names, address }] of people.entries()) {
    const { results } = (await gateway.search(`Number${number}x`)).json;
    const shown = results.find(({ display_name }) => display_name === `Number${number}x`)?.user_id;
    expect(shown, gateway.warnings().join()).toMatch(/^@/);
    const forms = [...names, address].flatMap((text) => [text, text.normalize('NFC'), text.normalize('NFD')]);
    for (const typed of new Set([...forms, shown]))
      expect([typed, await asSynapse(gateway).logIn(typed)]).toEqual([typed, shown]);
  }
}

describe('anyone whom search shows logs in by each name and address of their entry', () => {
  const entries = ANY_PEOPLE.map(({ names: [username, ...aliases], address }, number) => ({
    username,
    aliases,
    displayName: `Number${number}x`,
    ...email(address),
  }));

  it('in memory', () =>
    expectEveryoneLogsIn(ANY_PEOPLE, {
      memory: { enabled: true, identities: entries.map((entry) => ({ ...entry, password: 'secret' })) },
    }));

  it('in SQLite, whose lower() knows only ASCII', async () => {
    const connection = join(folderWith(), 'people.db');
    const database = new Database(connection);
    database.exec('CREATE TABLE names (person, username, alias, full_name, email, hash)');
    const { hash } = await import('@node-rs/bcrypt');
    const secret = await hash('secret', 4);
    for (const [number, { username, aliases, displayName, threepids }] of entries.entries()) {
      for (const alias of [username, ...aliases])
        database
          .prepare('INSERT INTO names VALUES (?, ?, ?, ?, ?, ?)')
          .run(`p${number}`, username, alias, displayName, threepids[0].address, secret);
    }
    database.close();
    await expectEveryoneLogsIn(ANY_PEOPLE, {
      sql: {
        enabled: true,
        connection,
        'auth.query':
          'SELECT username AS uid, alias, hash, person AS entry_key FROM names WHERE lower(alias) = ?',
        identity: {
          type: 'uid',
          'medium.email':
            'SELECT username AS uid, email AS stored_address, person AS entry_key FROM names WHERE lower(email) = ?',
        },
        'directory.query.name': {
          type: 'uid',
          value: 'SELECT username, full_name, person AS entry_key FROM names WHERE full_name LIKE ?',
        },
      },
    });
  });

  it("in a module's store that compares in lower case", () => {
    const lowerEquals = (held: string, asked: string) => held.toLowerCase() === asked.toLowerCase();
    const store = {
      authenticate: ({ username }) =>
        entries.find((entry) =>
          [entry.username, ...entry.aliases].some((name) => lowerEquals(name, username)),
        ) ?? 'not-found',
      lookup: ({ address }) => entries.filter(({ threepids }) => lowerEquals(threepids[0].address, address)),
      search: ({ words }) => entries.filter(({ displayName }) => lowerEquals(displayName, words[0])),
    };
    return expectEveryoneLogsIn(ANY_PEOPLE, {
      modules: [scripted((api) => api.registerStore('test', () => store))],
      stores: [{ kind: 'module', type: 'test' }],
    });
  });

  it('in a REST back end that compares in lower case', async () => {
    const find = (isHeld: (entry: (typeof entries)[number]) => boolean) => entries.find(isHeld);
    const idOf = ({ username }) => ({ type: 'localpart', value: username });
    const backEnd = await during(
      startRecorder(({ json: { auth, lookup, search_term } }) => {
        if (search_term) {
          const entry = find(({ displayName }) => displayName.toLowerCase() === search_term);
          return { results: entry ? [{ user_id: entry.username, display_name: entry.displayName }] : [] };
        }
        if (lookup) {
          const entry = find(
            ({ threepids }) => threepids[0].address.toLowerCase() === lookup.address.toLowerCase(),
          );
          return entry ? { lookup: { id: idOf(entry) } } : {};
        }
        const entry =
          auth &&
          find(({ username, aliases }) =>
            [username, ...aliases].some((name) => name.toLowerCase() === auth.localpart.toLowerCase()),
          );
        return auth
          ? { auth: entry ? { success: true, id: idOf(entry), aliases: entry.aliases } : { success: false } }
          : {};
      }),
    );
    await expectEveryoneLogsIn(ANY_PEOPLE, { rest: { enabled: true, host: backEnd.url } });
  });
});

describeWith([OPENLDAP], 'anyone whom search shows logs in by each name and address of their entry', () => {
  // The schema allows only ASCII in `mail`.
  const people = somePeople(fc.constantFrom('Kim.Lane', 'o+k'), ['Example.org', 'xn--bcher-kva.example']);
  let ldap: OpenLdap;
  beforeAll(async () => {
    const entries = people.map(({ names, address }, number) => ({
      dn: `cn=Number${number}x,${PEOPLE_DN}`,
      objectClass: 'inetOrgPerson',
      cn: `Number${number}x`,
      sn: 'Surname',
      uid: names,
      mail: address,
      userPassword: 'secret',
    }));
    ldap = await startOpenLdap({ entries });
  });
  afterAll(() => ldap.stop());

  it('in OpenLDAP', () => expectEveryoneLogsIn(people, { ldap: ldap.block({}, { preset: 'openldap' }) }));
});
