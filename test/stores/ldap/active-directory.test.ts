import { readFileSync } from 'node:fs';
import { Client } from 'ldapts';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { encodeLocalpart } from '../../../src/matrix/user-id.ts';
import { startStores, WITH_INDEX } from '../../support/gateway.ts';
import { during } from '../../support/lifetime.ts';
import { runAuth } from '../../support/login-lines.ts';
import { PEOPLE } from '../../support/people.ts';
import { startWiretap } from '../../support/recorder.ts';
import { describeWith } from '../../support/requires.ts';
import {
  DOMAIN_DN,
  LOCKOUT_THRESHOLD,
  REALM,
  type Samba,
  sambaRequirements,
  startSamba,
  userDn,
  userEntry,
} from '../../support/samba.ts';
import { followsChanges, refTo } from '../changing-entries.ts';
import { listAll, searchIds, storeContract } from '../contract.ts';
import {
  EVERYWHERE,
  email,
  exampleOf,
  exampleWith,
  KIM_ID,
  logInAs,
  logKimIn,
  openUncached,
  problemsOf,
  refusalOf,
  rosterOf,
  whereSeen,
} from './asking.ts';

const PASSWORD = 'Other-pass-1';
const PICTURE = Buffer.from('ffd8ffe000', 'hex');
const CROWD = 1050;
const HOUR_MS = 3_600_000;

const ouDn = (name: string) => `OU=${name},${DOMAIN_DN}`;
const fileTime = (fromNowMs: number) => `${Date.now() + fromNowMs + 11_644_473_600_000}0000`;
const other = (username: string, more = {}) =>
  userEntry(
    { username, password: PASSWORD, email: `${username}@example.org`, roles: [] },
    { dn: userDn(username, 'Others'), ...more },
  );
const group = (name: string, member: string) => ({
  dn: userDn(name, 'Groups'),
  objectClass: 'group',
  sAMAccountName: name,
  member,
});

describeWith(await sambaRequirements(), 'the LDAP store on a Samba domain controller', () => {
  let samba: Samba;

  beforeAll(async () => {
    samba = await startSamba([
      ...['People', 'Others', 'Groups', 'Crowd'].map((name) => ({
        dn: ouDn(name),
        objectClass: 'organizationalUnit',
      })),
      ...PEOPLE.map((person) => userEntry(person)),
      group('devs', userDn('Kim.Lane')),
      group('chat', userDn('devs', 'Groups')),
      other('klane', { dn: userDn('Kay Lane', 'Others'), displayName: 'Kay Lane' }),
      other('eastkim', { userPrincipalName: 'Kit@east.example.org' }),
      other('westkim', { userPrincipalName: 'kit@west.example.org' }),
      other('corpkim', { userPrincipalName: 'kit@CORP.example.org' }),
      other('spaced', { mobile: '+44 7700 900789' }),
      other('national', { mobile: '07700 900456' }),
      other('bracketed', { telephoneNumber: '(020) 7946-0018' }),
      other('disabled', { userAccountControl: '514' }),
      other('expired', { accountExpires: fileTime(-HOUR_MS) }),
      other('expiring', { accountExpires: fileTime(HOUR_MS) }),
      other('lasting', { accountExpires: '0' }),
      other('clumsy'),
      other('fresh', { pwdLastSet: '0' }),
      other('jailed'),
      other('mover', {
        userPrincipalName: 'm.over@example.net',
        proxyAddresses: [
          'SMTP:Mo@example.org',
          'smtp:mo.old@example.org',
          'sip:mo.sip@example.org',
          'X500:/o=Corp',
        ],
        thumbnailPhoto: PICTURE,
      }),
      group('everyone', `CN=Domain Users,CN=Users,${DOMAIN_DN}`),
      other('printer$', {
        objectClass: 'computer',
        userAccountControl: '4096',
        mail: 'printer=24@example.org',
      }),
      { dn: userDn('Outside', 'Others'), objectClass: 'contact', mail: 'klane@example.org' },
      ...Array.from({ length: CROWD }, (_, index) =>
        userEntry(
          { username: `crowd${index}`, password: '', roles: [] },
          { dn: userDn(`c${index}`, 'Crowd') },
        ),
      ),
    ]);
  });
  afterAll(() => samba?.stop());

  const open = (more = {}, base = ouDn('Others'), top = {}) =>
    openUncached(samba.block({ baseDNs: base }, more), top);

  // Everyone there has a cn, and the contract needs someone without a name.
  storeContract({
    kind: 'ldap',
    block: () => samba.block({}, { 'attribute.name': 'displayName' }),
    server: () => samba,
  });

  describe('objectGUID', () => {
    async function asAdmin<Result>(change: (client: Client) => Promise<Result>) {
      const client = new Client({
        url: 'ldaps://127.0.0.1:636',
        tlsOptions: { ca: readFileSync(samba.caFile) },
      });
      await client.bind(`Administrator@${REALM}`, 'Admin-secret-1');
      return change(client).finally(() => client.unbind());
    }
    const dnOf = (name: string) => userDn(name, 'Others');

    followsChanges({
      open,
      add: (name) =>
        asAdmin((client) =>
          client.add(dnOf(name), { objectClass: 'user', sAMAccountName: name, userAccountControl: '544' }),
        ),
      async rename(from, to) {
        await asAdmin((client) => client.modifyDN(dnOf(from), dnOf(to)));
        await samba.replace(dnOf(to), 'sAMAccountName', to);
      },
      disable: (name) => samba.replace(dnOf(name), 'userAccountControl', '546'),
      remove: (name) => asAdmin((client) => client.del(dnOf(name))),
      isCertain: true,
    });

    it('is written as the server itself writes it', async () => {
      const { key } = await refTo((await open()).store, 'klane');
      const { searchEntries } = await asAdmin((client) => client.search(`<GUID=${key}>`, { scope: 'base' }));
      expect(searchEntries).toMatchObject([{ sAMAccountName: 'klane' }]);
    });

    it('locates a thousand people from the domain root, where searches also bring referrals', async () => {
      const { store } = await open({}, DOMAIN_DN);
      const refs = Array.from({ length: CROWD }, (_, at) => ({
        userId: `@crowd${at}:example.org` as const,
        key: undefined,
      }));
      expect(await store.locate?.(refs)).toMatchObject({
        results: refs.map(({ userId }) => ({ person: { userId } })),
      });
    });
  });

  describe('IDs', () => {
    it('come from sAMAccountName, and never from cn', async () => {
      const { store } = await open();
      expect(await whereSeen(store, 'klane', PASSWORD)).toEqual(EVERYWHERE);
      expect(await searchIds(store, 'kay lane')).toEqual(['@klane:example.org']);
      expect(await store.authenticate?.('@kay=20lane:example.org', PASSWORD)).toEqual({ kind: 'not-found' });
    });

    it.each([
      [REALM, '@kit:example.org'],
      ['', '@kit/corp.example.org:example.org'],
    ] as const)('are the same in every call with defaultDomain %j', async (defaultDomain, atHome) => {
      const { store } = await open({ activeDirectory: true, defaultDomain });
      const ids = {
        eastkim: '@kit/east.example.org:example.org',
        westkim: '@kit/west.example.org:example.org',
        corpkim: atHome,
      } as const;
      expect(await searchIds(store, 'kit')).toEqual(Object.values(ids).sort());
      for (const [name, userId] of Object.entries(ids)) {
        expect(await store.authenticate?.(userId, PASSWORD)).toMatchObject({ person: { userId } });
        expect(await store.lookup?.(email(`${name}@example.org`))).toMatchObject({ kind: 'found', userId });
        expect(await store.profile?.(userId)).toMatchObject({ person: { userId } });
        expect(await searchIds(store, userId)).toContain(userId);
      }
    });

    it('have no second spelling with the default realm', async () => {
      const { store } = await open({ activeDirectory: true, defaultDomain: REALM });
      expect(await logInAs(store, `kit/${REALM}`, PASSWORD)).toBe('not-found');
      expect(await logInAs(store, `kit@${REALM}`, PASSWORD)).toBe('@kit:example.org');
      expect(await logInAs(store, 'CORP\\eastkim', PASSWORD)).toBe('@kit/east.example.org:example.org');
    });

    it('may be the objectGUID, as a UUID', async () => {
      const { key = '' } = await refTo((await open()).store, 'klane');
      const { store } = await open({ 'attribute.uid.value': 'objectGUID', idPrefix: 'u' });
      const userId = `@u${key}:example.org`;
      expect(await store.lookup?.(email('klane@example.org'))).toMatchObject({ userId });
      expect(await logInAs(store, `u${key}`, PASSWORD)).toBe(userId);
      expect(await logInAs(store, 'unknown', PASSWORD)).toBe('not-found');
      expect([await searchIds(store, 'kay'), await searchIds(store, key)]).toEqual([[userId], [userId]]);
    });
  });

  describe.each([{}, { preset: undefined }])('the names of Windows, with %j', (keys) => {
    it.each(['M.Over@example.net', `mover@${REALM}`, 'CORP\\Mover', `${REALM}\\mover`])(
      '%s logs in',
      async (name) => {
        const { store } = await open(keys);
        expect(await logInAs(store, name, PASSWORD)).toBe('@mover:example.org');
        expect(await logInAs(store, name, 'wrong')).toBe('refused');
        expect(await store.lookupName?.(`@${encodeLocalpart(name)}:example.org`)).toMatchObject({
          userId: '@mover:example.org',
        });
        expect(await logInAs(store, 'mover', PASSWORD)).toBe('@mover:example.org');
      },
    );

    it.each(['OTHER\\mover', 'mover@example.net', 'mover@corp', 'CORP\\m.over', 'CORP\\*'])(
      '%s is nobody',
      async (name) => {
        expect(await logInAs((await open(keys)).store, name, PASSWORD)).toBe('not-found');
      },
    );
  });

  it('keeps the index fresh by update numbers, without another listing', async () => {
    const ldap = samba.block(
      { baseDNs: [ouDn('Others')] },
      { 'index.refresh': '30m', 'index.changes': '100ms' },
    );
    const { store, logText } = await during(startStores({ ldap }, WITH_INDEX));
    await expect.poll(logText).toContain('Indexed');
    const dn = userDn('ines', 'Others');
    const entry = {
      objectClass: 'user',
      sAMAccountName: 'ines',
      displayName: 'Inès Núñez',
      userAccountControl: '544',
    };
    await samba.asAdmin((client) => client.add(dn, entry));
    await expect.poll(() => searchIds(store, 'nunez')).toEqual(['@ines:example.org']);
    await samba.replace(dn, 'userAccountControl', '546');
    await expect.poll(() => searchIds(store, 'nunez')).toEqual([]);
    expect(logText().match(/Indexed/g)).toHaveLength(1);
  });

  it('takes only the smtp values of proxyAddresses, without their prefix, and never the UPN', async () => {
    const { store } = await open();
    const userId = '@mover:example.org';
    const threepids = ['mover@example.org', 'mo@example.org', 'mo.old@example.org'].map(email);
    const { people } = await listAll(store);
    expect(people.find((person) => person.userId === userId)).toMatchObject({
      threepids,
      displayName: 'mover',
    });
    for (const threepid of threepids) expect(await store.lookup?.(threepid)).toMatchObject({ userId });
    for (const address of ['mo.sip@example.org', 'm.over@example.net', 'smtp:mo.old@example.org'])
      expect(await store.lookup?.(email(address))).toEqual({ kind: 'not-found' });
    expect(await searchIds(store, 'mo.old')).toEqual([userId]);
    expect([await searchIds(store, 'smtp'), await searchIds(store, 'mo.sip')]).toEqual([[], []]);
  });

  it('refuses a password that must be changed, and says so only for the right one', async () => {
    const { store } = await open();
    expect((await refusalOf(store, 'fresh', 'wrong'))?.reason).toBe('wrong-password');
    expect(await whereSeen(store, 'fresh', PASSWORD)).toEqual(EVERYWHERE.slice(1));
    expect(await refusalOf(store, 'fresh', PASSWORD)).toMatchObject({
      reason: 'password-expired',
      userId: '@fresh:example.org',
    });
    expect(await rosterOf(store, 'fresh')).toEqual(['present']);
  });

  it.each([
    ['fresh', 'must change its password first (data 773)'],
    ['disabled', 'is disabled (data 533)'],
    ['expired', 'has expired (data 701)'],
    ['jailed', 'is locked (data 775)'],
  ])('says that the service account "%s" %s', async (name, cause) => {
    if (name === 'jailed') await samba.replace(userDn(name, 'Others'), 'lockoutTime', fileTime(0));
    const { store } = await openUncached(samba.block({ bindDn: `${name}@${REALM}`, bindPassword: PASSWORD }));
    expect(await store.check()).toMatchObject({ reason: expect.stringContaining(cause) });
  });

  describe('groups', () => {
    it('admit the members of a nested group, and nobody else', async () => {
      const { store } = await open({ 'groups.require': userDn('chat', 'Groups') }, DOMAIN_DN);
      expect(await logKimIn(store)).toBe('accepted');
      expect(await whereSeen(store, 'klane', PASSWORD)).toEqual([]);
      expect((await listAll(store)).people).toMatchObject([{ userId: KIM_ID }]);
      expect(await rosterOf(store, 'kim.lane', 'klane')).toEqual(['present', 'absent']);
    });

    it.each([`CN=Domain Users,CN=Users,${DOMAIN_DN}`, userDn('everyone', 'Groups')])(
      'admit by the primary group to %s',
      async (dn) => {
        expect(await whereSeen((await open({ 'groups.require': dn })).store, 'klane', PASSWORD)).toEqual(
          EVERYWHERE,
        );
      },
    );

    it("give roles, and a photo comes, in the manual's example", async () => {
      const { store } = await open(
        exampleWith('docs/topics/stores/active-directory.md', 'thumbnailPhoto'),
        DOMAIN_DN,
      );
      expect(await store.profile?.(KIM_ID)).toMatchObject({
        person: { roles: expect.arrayContaining(['devs', 'chat', 'everyone', 'Domain Users']) },
      });
      expect(await store.photo?.('@mover:example.org')).toEqual({ kind: 'found', bytes: PICTURE });
      expect(await store.locate?.([await refTo(store, 'mover')])).toMatchObject({
        results: [{ photoVersion: expect.stringMatching(/^\d{14}/) }],
      });
    });

    it('are a fault if one is missing', async () => {
      const { store } = await open({ 'groups.require': userDn('typo', 'Groups') });
      expect(await rosterOf(store, 'klane', 'mover')).toMatchObject({
        kind: 'down',
        key: 'ldap.groups.require',
      });
    });
  });

  it('warns of no preset, and of Administrator and the service account while they can log in', async () => {
    expect(await problemsOf((await open({ preset: undefined }, DOMAIN_DN)).store)).toEqual([
      expect.stringContaining('groups, computers and disabled people'),
      expect.stringContaining('Administrator account can log in'),
      expect.stringContaining(`mxgate@${REALM} can log in`),
    ]);
    expect(await problemsOf((await open()).store)).toEqual([]);
    expect(
      await problemsOf((await open({ 'groups.require': userDn('chat', 'Groups') }, DOMAIN_DN)).store),
    ).toEqual([]);
  });

  it('admits a member of a nested group through the in-chain rule, and nobody else', async () => {
    const filter = `(memberOf:1.2.840.113556.1.4.1941:=${userDn('chat', 'Groups')})`;
    const { store } = await open({ filter }, ouDn('People'));
    expect(await logKimIn(store)).toBe('accepted');
    expect(await store.authenticate?.('@rokafor:example.org', 'Rosalind-pass-2')).toEqual({
      kind: 'not-found',
    });
    expect(await searchIds(store, 'a')).toEqual([KIM_ID]);
    expect(await store.profile?.(KIM_ID)).toMatchObject({
      person: { roles: ['devs', userDn('devs', 'Groups')] },
    });
  });

  it.each([
    ['447700900789', '@spaced:example.org'],
    ['447700900456', '@national:example.org'],
    ['442079460018', '@bracketed:example.org'],
  ])('finds the phone %s as it was typed', async (address, userId) => {
    const { store } = await open({}, ouDn('Others'), { 'threepid.defaultRegion': 'GB' });
    expect(await store.lookup?.({ medium: 'msisdn', address })).toMatchObject({ kind: 'found', userId });
    expect(await searchIds(store, `+${address}`)).toEqual([userId]);
  });

  describe.each([
    ["the preset's filter", {}],
    ["the admin's own filters", { filter: '(objectClass=user)', 'directory.filter': '(mail=*)' }],
  ])('with %s', (_, filters) => {
    it.each(['disabled', 'expired', 'printer=24'])(
      'keeps the account "%s" out of everything',
      async (name) => {
        expect(await whereSeen((await open(filters)).store, name, PASSWORD)).toEqual([]);
      },
    );

    it.each(['expiring', 'lasting'])('admits the account "%s"', async (name) => {
      expect(await whereSeen((await open(filters)).store, name, PASSWORD)).toEqual(EVERYWHERE);
    });
  });

  it('keeps an account out while it is locked, and no longer, although lockoutTime stays set', async () => {
    const { store } = await open({ filter: '(objectClass=user)' });
    for (let attempt = 0; attempt < LOCKOUT_THRESHOLD; attempt++)
      expect(await store.authenticate?.('@clumsy:example.org', 'wrong')).toEqual({ kind: 'refused' });
    expect(await whereSeen(store, 'clumsy', PASSWORD)).toEqual(['profile']);
    expect((await refusalOf(store, 'clumsy', PASSWORD))?.reason).toBe('locked');

    await samba.replace(userDn('clumsy', 'Others'), 'lockoutTime', fileTime(-HOUR_MS));
    expect(await whereSeen(store, 'clumsy', PASSWORD)).toEqual(EVERYWHERE);
  });

  it.each([
    ['disabled', {}, 'disabled', 'userAccountControl'],
    ['disabled@example.org', {}, 'disabled', 'userAccountControl'],
    [`${REALM}\\expired`, {}, 'disabled', 'accountExpires'],
    ['disabled', { preset: undefined }, 'disabled', 'data 533'],
    ['printer$', { filter: '(objectClass=user)' }, 'filtered-out', 'ldap.preset'],
    ['m.over@example.net', { 'groups.require': userDn('chat', 'Groups') }, 'not-in-group', 'CN=chat'],
    [`${REALM}\\klane`, {}, 'right-password', 'accepted: @klane:example.org'],
  ])('mxgate auth explains the login of %s with %j', async (typed, more, reason, shown) => {
    const ldap = samba.block({ baseDNs: ouDn('Others') }, more);
    expect(await runAuth({ ldap }, typed, PASSWORD)).toMatchObject({
      data: { reason },
      text: expect.stringContaining(shown),
    });
  });

  it("has only the server's refusal of a bind when there is no preset", async () => {
    const { store } = await open({ preset: undefined });
    for (const name of ['disabled', 'expired'])
      expect(await whereSeen(store, name, PASSWORD)).toEqual(EVERYWHERE.slice(1));
    expect(await whereSeen(store, 'printer=24', PASSWORD)).toContain('search');
  });

  it('lists more than 1,000 people in pages', async () => {
    const pages: number[] = [];
    const result = await (await open({}, ouDn('Crowd'))).store.list?.((page) => pages.push(page.length));
    expect([result, pages]).toEqual([{ kind: 'complete' }, [500, 500, CROWD - 1000]]);
  });

  it('says that a search of the crowd is limited, and keeps its exact match', async () => {
    const { store } = await open({}, ouDn('Crowd'));
    expect(await store.search?.({ words: ['crowd'], threepids: true })).toMatchObject({ limited: true });
    expect(await store.search?.({ words: ['crowd104'], threepids: true })).toMatchObject({ limited: false });
    expect(await searchIds(store, 'crowd1')).toContain('@crowd1:example.org');
  });

  it('ignores the referrals and the built-in accounts under the domain root', async () => {
    const { store, lines, warnings } = await open({}, DOMAIN_DN);
    expect(await logKimIn(store)).toBe('accepted');
    const { result, people } = await listAll(store);
    expect(result).toEqual({ kind: 'complete' });
    expect(people.map(({ userId }) => userId).filter((id) => /^@(?:dc1|krbtgt|guest|devs)/.test(id))).toEqual(
      [],
    );
    expect(lines.map(({ msg }) => msg)).toContainEqual(expect.stringContaining('Ignoring a referral'));
    expect(warnings().filter((line) => !line.includes('idPrefix'))).toEqual([]);
  });

  it('works over LDAPS, with no password in clear', async () => {
    const tap = await during(startWiretap(636));
    const { store } = await openUncached(samba.block({ startTls: false, tls: true, port: tap.port }));
    expect(await logKimIn(store)).toBe('accepted');
    expect(tap.sent().join()).not.toMatch(/secret|"pass"/);
  });

  it.each([
    ['ldap.connection.startTls', { startTls: false }, {}],
    ['ldap.connection.caFile', { caFile: undefined }, {}],
    ['ldap.connection.bindPassword', { bindPassword: 'Stale-secret-1' }, {}],
    ['ldap.connection.bindDn', { bindDn: undefined, bindPassword: undefined }, {}],
    ['ldap.connection.baseDNs', { baseDNs: ouDn('Typo') }, {}],
    ['ldap.connection.baseDNs', { baseDNs: 'DC=typo,DC=org' }, {}],
    ['ldap.filter', {}, { filter: `(memberOf=${userDn('typo', 'Groups')})` }],
  ])('names %s in one line when it is wrong', async (key, connection, more) => {
    const { store, warnings } = await openUncached(samba.block(connection, more));
    expect(await store.check()).toMatchObject({ kind: 'down', key });
    expect(warnings()).toEqual([expect.stringMatching(`^Store "ldap" failed: .+\\. Check ${key}\\.$`)]);
  });

  it.each([
    ['ldap.preset', /Set ldap.preset to activedirectory/, {}, { preset: 'openldap' }],
    ['ldap.connection.baseDNs', /holds your people/, { baseDNs: ouDn('Groups') }, {}],
  ])('blames %s when it finds nobody', async (key, fix, connection, more) => {
    const { store } = await openUncached(samba.block(connection, more));
    expect(await store.check()).toMatchObject({ kind: 'down', key, fix: expect.stringMatching(fix) });
  });

  it("runs the manual's example", async () => {
    const { store } = await openUncached(exampleOf('docs/topics/stores/active-directory.md', samba.block()));
    expect(await logKimIn(store)).toBe('accepted');
    expect(await searchIds(store, 'rosalind')).toEqual([]);
  });
});
