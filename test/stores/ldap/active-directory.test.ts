import { readFileSync } from 'node:fs';
import { Client } from 'ldapts';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { during } from '../../support/lifetime.ts';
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
import { EVERYWHERE, email, exampleOf, KIM_ID, logKimIn, openUncached, whereSeen } from './asking.ts';

const PASSWORD = 'Other-pass-1';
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

  storeContract({ kind: 'ldap', block: () => samba.block(), server: () => samba });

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
      for (const userId of [`@kit/${REALM}:example.org`, `@kit=40${REALM}:example.org`] as const)
        expect(await store.authenticate?.(userId, PASSWORD)).toEqual({ kind: 'not-found' });
    });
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

    await samba.replace(userDn('clumsy', 'Others'), 'lockoutTime', fileTime(-HOUR_MS));
    expect(await whereSeen(store, 'clumsy', PASSWORD)).toEqual(EVERYWHERE);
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

  it("runs the manual's example", async () => {
    const { store } = await openUncached(exampleOf('docs/stores/active-directory.md', samba.block()));
    expect(await logKimIn(store)).toBe('accepted');
    expect(await searchIds(store, 'rosalind')).toEqual([]);
  });
});
