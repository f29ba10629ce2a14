import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { foldForSearch } from '../../../src/search/fold.ts';
import { searchTextOf } from '../../../src/search/search-text.ts';
import { during } from '../../support/lifetime.ts';
import {
  OPENLDAP,
  type OpenLdap,
  PEOPLE_DN,
  personEntry,
  SUFFIX,
  startOpenLdap,
} from '../../support/openldap.ts';
import { startWiretap } from '../../support/recorder.ts';
import { describeWith } from '../../support/requires.ts';
import { refTo } from '../changing-entries.ts';
import { listAll, searchIds } from '../contract.ts';
import {
  EVERYWHERE,
  email,
  exampleWith,
  logInAs,
  openUncached,
  problemsOf,
  rosterOf,
  whereSeen,
} from './asking.ts';

const PAGE = 'docs/topics/stores/ldap.md';
const PASSWORD = 'other-pass';
const PICTURE = Buffer.from('ffd8ffe000', 'hex');
const BACH = '@jbach:example.org';
const ODD_NAME = '#a,b+c="d"\\<e>;';

const dnOf = (name: string) => `uid=${name},${PEOPLE_DN}`;
const groupDn = (name: string, ou = 'groups') => `cn=${name},ou=${ou},${SUFFIX}`;
const unit = (ou: string) => ({ dn: `ou=${ou},${SUFFIX}`, objectClass: 'organizationalUnit', ou });
const person = (username: string, more = {}) =>
  personEntry({ username, password: PASSWORD, email: `${username}@example.org`, roles: [] }, more);
const group = (cn: string, objectClass: string, members: object, ou?: string) => ({
  dn: groupDn(cn, ou),
  objectClass,
  cn,
  ...members,
});

describeWith([OPENLDAP], 'entries and groups on OpenLDAP', () => {
  let ldap: OpenLdap;

  beforeAll(async () => {
    ldap = await startOpenLdap({
      global: ["attributetype ( 1.3.6.1.4.1.32473.1.9 NAME ( 'stageName' 'artistName' ) SUP name )"],
      access: [
        `access to dn.exact="${groupDn('secret')}" attrs=member by * none`,
        `access to dn.exact="${dnOf('blind')}" by anonymous auth by self none by * break`,
        `access to dn.subtree="ou=groups,${SUFFIX}" by users read`,
        'access to * by self read by * break',
      ],
      entries: [
        ...['groups', 'teams', 'outside'].map(unit),
        person('jbach', {
          uid: ['jbach', 'johann.bach', 'direct'],
          cn: ['Johann Bach', 'Thomaskantor'],
          'cn;lang-en': 'John Brook',
          givenName: 'Johann Sebastian',
          sn: 'Bach',
          stageName: 'Maestro',
          jpegPhoto: PICTURE,
        }),
        ...['İpek', 'rene\u0301', 'lee@east.example.org'].map((name, at) =>
          person(name, { mail: `n${at}@example.org` }),
        ),
        person(ODD_NAME, { dn: dnOf('\\23a\\2Cb\\2Bc\\3D\\22d\\22\\5C\\3Ce\\3E\\3B'), mail: undefined }),
        ...['direct', 'unique', 'posix', 'mover', 'stranger', 'blind'].map((name) => person(name)),
        person('comma', { dn: `cn=Çomma\\, Cy,${PEOPLE_DN}`, cn: 'Çomma, Cy' }),
        person('remote', { dn: `uid=remote,ou=outside,${SUFFIX}` }),
        {
          dn: dnOf('remote'),
          objectClass: ['alias', 'extensibleObject'],
          uid: 'remote',
          aliasedObjectName: `uid=remote,ou=outside,${SUFFIX}`,
        },
        group('chat', 'groupOfNames', {
          member: [
            dnOf('DIRECT'),
            `CN=çomma\\2C  cy, ${PEOPLE_DN}`,
            groupDn('inner', 'teams'),
            groupDn('unix'),
            groupDn('gone'),
          ],
        }),
        group('inner', 'groupOfUniqueNames', { uniqueMember: [dnOf('unique'), groupDn('chat')] }, 'teams'),
        group('unix', 'posixGroup', { gidNumber: '1', memberUid: 'posix' }),
        group('shifting', 'posixGroup', { gidNumber: '2' }),
        group('secret', 'groupOfNames', { member: dnOf('direct') }),
        group('wrapper', 'groupOfNames', { member: groupDn('secret') }),
      ],
    });
  });
  afterAll(() => ldap.stop());

  const open = (more = {}, connection = {}) => openUncached(ldap.block(connection, more));

  describe('names', () => {
    it.each([
      ['Johann.Bach', BACH],
      ['direct', '@direct:example.org'],
      ['İpek', '@i=cc=87pek:example.org'],
      ['rené', '@rene=cc=81:example.org'],
      ['lee@east.example.org', '@lee=40east.example.org:example.org'],
    ])('%s logs in as %s', async (name, userId) => {
      const { store } = await open();
      expect(await logInAs(store, name, PASSWORD)).toBe(userId);
      expect(await rosterOf(store, userId.slice(1, userId.indexOf(':')), 'nobody')).toEqual([
        'present',
        'absent',
      ]);
    });

    it('admits someone who is under the base only through an alias entry', async () => {
      expect(await whereSeen((await open()).store, 'remote', PASSWORD)).toEqual(EVERYWHERE);
    });
  });

  describe('attributes', () => {
    it.each([
      ['commonName', 'Johann Bach'],
      ['2.5.4.3', 'Johann Bach'],
      ['cn;lang-en', 'John Brook'],
      ['artistName', 'Maestro'],
      ['1.3.6.1.4.1.32473.1.9', 'Maestro'],
      [['{title} {sn}', '{surname}, {gn}'], 'Bach, Johann Sebastian'],
    ])('%j gives the name %s', async (name, displayName) => {
      const { store } = await open({
        'attribute.name': name,
        'attribute.uid.value': 'userid',
        'attribute.threepid.email': 'rfc822Mailbox',
      });
      expect(await store.authenticate?.(BACH, PASSWORD)).toMatchObject({
        person: { displayName, threepids: [email('jbach@example.org')] },
      });
    });

    it.each(['(cn;lang-en=john*)', '(2.5.4.3=Thomaskantor)'])('the filter %s works', async (filter) => {
      expect((await listAll((await open({ filter })).store)).people).toMatchObject([{ userId: BACH }]);
    });

    it('are all in the listing, as far as a live search matches them', async () => {
      const { store } = await open(exampleWith(PAGE, 'jpegPhoto'));
      const { people } = await listAll(store);
      const listed = people.filter(({ userId }) => userId === BACH);
      expect(listed).toMatchObject([{ displayName: 'Johann Sebastian Bach' }]);
      const word = fc.constantFrom('johann.bach', 'thomaskantor', 'brook', 'sebastian');
      const property = fc.asyncProperty(word, fc.nat(3), async (whole, from) => {
        expect(await searchIds(store, whole.slice(from))).toContain(BACH);
        expect(searchTextOf(listed[0], false)).toContain(foldForSearch(whole.slice(from)));
      });
      await fc.assert(property, { numRuns: 20, seed: 1 });
    });

    it('get a warning if nobody has them, unless they are defaults', async () => {
      expect(await problemsOf((await open()).store)).toEqual([]);
      const { store } = await open({
        'attribute.threepid.email': ['mail', 'emial'],
        'attribute.name': ['{gn} {title}', 'commonName'],
      });
      expect(await problemsOf(store)).toEqual([
        'Nobody has the attribute title',
        'Nobody has the attribute emial',
      ]);
    });

    it('give a photo, which nothing else fetches', async () => {
      const tap = await during(startWiretap(ldap.port));
      const { store } = await open({ 'attribute.photo': 'jpegPhoto' }, { port: tap.port });
      expect(await whereSeen(store, 'jbach', PASSWORD)).toEqual(EVERYWHERE);
      expect(await store.locate?.([await refTo(store, 'jbach')])).toMatchObject({
        results: [{ photoVersion: expect.stringMatching(/^\d{14}Z$/) }],
      });
      expect(tap.sent().join()).not.toContain('jpegPhoto');
      expect(await store.photo?.(BACH)).toEqual({ kind: 'found', bytes: PICTURE });
      expect(await store.photo?.('@direct:example.org')).toEqual({ kind: 'not-found' });
    });
  });

  it('warns that the service account can log in', async () => {
    const { store } = await open({ 'attribute.uid.value': 'cn' }, { baseDNs: SUFFIX });
    expect(await problemsOf(store)).toEqual([expect.stringContaining(`cn=mxgate,${SUFFIX} can log in`)]);
  });

  describe('groups', () => {
    const openExample = () => open(exampleWith(PAGE, 'require:'));

    it.each(['direct', 'comma', 'unique', 'posix'])('admit the member "%s" everywhere', async (name) => {
      const { store } = await openExample();
      expect(await whereSeen(store, name, PASSWORD)).toEqual(EVERYWHERE);
      expect(await rosterOf(store, name, 'stranger')).toEqual(['present', 'absent']);
    });

    it('keep everyone else out of everything, but know that their name is taken', async () => {
      const { store } = await openExample();
      expect(await whereSeen(store, 'stranger', PASSWORD)).toEqual([]);
      expect(await store.lookupName?.('@stranger:example.org')).toEqual({ kind: 'not-found' });
      expect(await store.holderOfName?.('@stranger:example.org')).toMatchObject({ kind: 'found' });
    });

    it('give roles through nested groups, from baseDNs only', async () => {
      const { store } = await open({ 'groups.baseDNs': `OU=Groups, ${SUFFIX}` });
      expect(await store.authenticate?.('@unique:example.org', PASSWORD)).toMatchObject({
        person: { roles: ['chat', groupDn('chat')] },
      });
      expect(await store.profile?.('@posix:example.org')).toMatchObject({
        person: { roles: ['unix', groupDn('unix'), 'chat', groupDn('chat')] },
      });
    });

    it('hold for the next login after a change, and never make a new member a leaver', async () => {
      const { store } = await open({ 'groups.require': groupDn('shifting'), 'cache.ttl': '1m' });
      expect(await rosterOf(store, 'stranger', 'mover', 'direct')).toEqual(['absent', 'absent', 'absent']);
      await ldap.replace(groupDn('shifting'), 'memberUid', ['mover']);
      expect(await logInAs(store, 'mover', PASSWORD)).toBe('@mover:example.org');
      expect(await rosterOf(store, 'stranger', 'mover', 'direct')).toEqual(['absent', 'present', 'absent']);
      await ldap.replace(groupDn('shifting'), 'memberUid', []);
      expect(await logInAs(store, 'mover', PASSWORD)).toBe('not-found');
    });

    it.each([groupDn('typo'), groupDn('secret'), PEOPLE_DN])(
      'are a fault, and no farewell, if %s is required',
      async (dn) => {
        const { store } = await open({ 'groups.require': dn });
        const answers = [
          await store.check(),
          await store.authenticate?.('@direct:example.org', PASSWORD),
          await rosterOf(store, 'direct'),
          await rosterOf(store, 'direct', 'posix'),
          (await listAll(store)).result,
        ];
        expect(answers).toMatchObject(Array(5).fill({ kind: 'down', key: 'ldap.groups.require' }));
      },
    );

    it('are a fault if a nested group hides its members, or a subtree is missing', async () => {
      const { store } = await open({ 'groups.require': groupDn('wrapper') });
      expect(await rosterOf(store, 'direct', 'posix')).toMatchObject({ key: 'ldap.groups.require' });
      expect(await (await open({ 'groups.baseDNs': `ou=typo,${SUFFIX}` })).store.check()).toMatchObject({
        key: 'ldap.groups.baseDNs',
      });
    });
  });

  describe('userDn', () => {
    const openOwn = (more = {}) => {
      const { userDn } = exampleWith(PAGE, 'userDn').connection;
      return openUncached({
        enabled: true,
        connection: { host: '127.0.0.1', port: ldap.port, userDn },
        ...more,
      });
    };

    it("logs in with the person's own key, name and addresses", async () => {
      const { key } = await refTo((await open()).store, 'jbach');
      const { store } = await openOwn({ 'attribute.name': 'cn' });
      expect(await store.authenticate?.(BACH, PASSWORD)).toMatchObject({
        person: { key, displayName: 'Johann Bach', threepids: [email('jbach@example.org')] },
      });
      expect(await logInAs(store, 'jbach', 'wrong')).toBe('refused');
    });

    it.each([ODD_NAME, 'İpek', 'rené'])('takes the name %s as one value', async (name) => {
      expect(await logInAs((await openOwn()).store, name, PASSWORD)).toMatch(/^@/);
    });

    it('cannot be led to another DN', async () => {
      const connection = { host: '127.0.0.1', port: ldap.port, userDn: `uid={name},${SUFFIX}` };
      expect(await logInAs((await openOwn({ connection })).store, 'jbach,ou=people', PASSWORD)).toBe(
        'refused',
      );
    });

    it.each([{ filter: '(mail=posix@*)' }, { 'groups.require': groupDn('chat') }])(
      'admits only whom %j admits',
      async (keys) => {
        const { store } = await openOwn(keys);
        expect(await logInAs(store, 'posix', PASSWORD)).toBe('@posix:example.org');
        expect(await logInAs(store, 'stranger', PASSWORD)).toBe('not-found');
      },
    );

    it('lets nobody in whose entry cannot be read', async () => {
      const { store, warnings } = await openOwn();
      expect(await logInAs(store, 'blind', PASSWORD)).toBe('down');
      expect(warnings()).toEqual([expect.stringContaining('own entry')]);
    });

    it('offers nothing else, and says so', async () => {
      const { store } = await openOwn({ 'attribute.photo': 'jpegPhoto' });
      const { lookup, search, profile, list, listSearchable, locate, holderOfName, lookupName, photo } =
        store;
      expect(
        [lookup, search, profile, list, listSearchable, locate, holderOfName, lookupName, photo].filter(
          Boolean,
        ),
      ).toEqual([]);
      expect(await store.check()).toEqual({ kind: 'up' });
      expect(await problemsOf(store)).toEqual([expect.stringContaining('unavailable')]);
    });
  });
});
