import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { startStores } from '../../support/gateway.ts';
import { during } from '../../support/lifetime.ts';
import {
  OPENLDAP,
  type OpenLdap,
  PEOPLE_DN,
  personEntry,
  SUFFIX,
  startOpenLdap,
} from '../../support/openldap.ts';
import { KIM } from '../../support/people.ts';
import { describeWith } from '../../support/requires.ts';
import { listAll, searchIds, storeContract } from '../contract.ts';
import { email, KIM_ID } from './asking.ts';

const OTHERS_DN = `ou=others,${SUFFIX}`;
const REFERRAL_DN = `ou=elsewhere,${OTHERS_DN}`;

function other(username: string, more = {}) {
  return personEntry(
    { username, password: 'other-pass', roles: [] },
    { dn: `uid=${username},${OTHERS_DN}`, ...more },
  );
}

describeWith([OPENLDAP], 'the LDAP store on OpenLDAP', () => {
  let ldap: OpenLdap;

  beforeAll(async () => {
    ldap = await startOpenLdap({
      entries: [
        { dn: OTHERS_DN, objectClass: 'organizationalUnit', ou: 'others' },
        {
          dn: REFERRAL_DN,
          objectClass: ['referral', 'extensibleObject'],
          ou: 'elsewhere',
          ref: 'ldap://127.0.0.1:9/dc=elsewhere',
        },
        other('klane', {
          cn: 'Kay Lane',
          mail: 'kay@example.org',
          departmentNumber: 'Payroll',
          employeeNumber: 'E-77',
          ou: 'Büro',
        }),
        other('rokafor', { mail: 'second@example.org' }),
        other('alias', { uid: ['alias', 'second-name'] }),
        other('whole', { description: '@Whole.Id:example.org', mail: 'whole@example.org' }),
        other('upn1', { description: 'Kim@CORP.example.org', mail: 'corp@example.org' }),
        other('upn2', { description: 'kim@east.example.org', mail: 'east@example.org' }),
        other('national', { mobile: '07700 900456', telephoneNumber: '(020) 7946-0018' }),
      ],
    });
  });
  afterAll(() => ldap.stop());

  const open = (more = {}, baseDNs = [OTHERS_DN], top = {}) =>
    during(startStores({ ldap: ldap.block({ baseDNs }, more), ...top }));

  storeContract({ kind: 'ldap', block: () => ldap.block(), server: () => ldap });

  describe('keys', () => {
    it('takes the ID from the ID attribute and only the name from cn', async () => {
      const { store } = await open({ 'attribute.name': 'CN' });
      const result = await store.authenticate?.('@klane:example.org', 'other-pass');
      expect(result).toMatchObject({ person: { userId: '@klane:example.org', displayName: 'Kay Lane' } });
      expect(await store.authenticate?.('@kay=20lane:example.org', 'other-pass')).toEqual({
        kind: 'not-found',
      });
    });

    it("applies the filter everywhere, and lets a feature's own replace it", async () => {
      const { store } = await open({ filter: '(uid=nobody)', 'directory.filter': '(uid=klane)' });
      expect(await store.authenticate?.('@klane:example.org', 'other-pass')).toEqual({ kind: 'not-found' });
      expect(await store.lookup?.(email('kay@example.org'))).toEqual({ kind: 'not-found' });
      expect(await store.profile?.('@klane:example.org')).toEqual({ kind: 'not-found' });
      expect((await listAll(store)).people).toEqual([]);
      expect(await searchIds(store, 'l')).toEqual(['@klane:example.org']);
    });

    it.each(['(ou=Büro)', 'ou=B\\c3\\bcro', '(&\n  (objectClass=person)\n  (ou=büro)\n)'])(
      'reads the filter %j',
      async (filter) => {
        expect(await searchIds((await open({ filter })).store, 'l')).toEqual(['@klane:example.org']);
      },
    );

    it('searches the other attributes', async () => {
      const { store } = await open({ 'directory.attribute.other': 'departmentNumber' });
      expect(await searchIds(store, 'payr')).toEqual(['@klane:example.org']);
    });

    it('serves a medium with dots in its name, and drops the default media when one is named', async () => {
      const { store } = await open({ 'attribute.threepid': { 'kmx.employee.id': 'employeeNumber' } });
      expect(await store.lookup?.({ medium: 'kmx.employee.id', address: 'E-77' })).toMatchObject({
        userId: '@klane:example.org',
      });
      expect(await store.lookup?.(email('kay@example.org'))).toEqual({ kind: 'not-found' });
    });

    it("uses the admin's lookup filter and token, with the address as text", async () => {
      const { store } = await open({
        identity: { token: '$x', medium: { email: '(|(mail=$x)(mail=k$x))' } },
      });
      expect(await store.lookup?.(email('ay@example.org'))).toMatchObject({ userId: '@klane:example.org' });
      expect(await store.lookup?.(email('*@example.org'))).toEqual({ kind: 'not-found' });
    });

    it('reads whole Matrix IDs', async () => {
      const block = {
        ...ldap.block({ baseDNs: OTHERS_DN }),
        'attribute.uid.value': 'description',
        'attribute.uid.type': 'mxid',
      };
      const { store } = await during(startStores({ netiq: block }));
      const userId = '@whole.id:example.org';
      expect(await store.authenticate?.(userId, 'other-pass')).toMatchObject({ person: { userId } });
      expect(await store.lookup?.(email('whole@example.org'))).toMatchObject({ kind: 'found', userId });
      expect(await searchIds(store, 'whole.i')).toEqual([userId]);
      expect(await searchIds(store, 'example', false)).toEqual([]);
    });

    it('maps login@realm by defaultDomain, the same in login, lookup and search', async () => {
      const { store } = await open({
        'attribute.uid.value': 'description',
        activeDirectory: true,
        defaultDomain: 'corp.example.org',
      });
      const ids = ['@kim/east.example.org:example.org', '@kim:example.org'] as const;
      expect(await searchIds(store, 'kim')).toEqual(ids);
      expect(await store.lookupMany?.([email('east@example.org'), email('corp@example.org')])).toMatchObject(
        ids.map((userId) => ({ userId })),
      );
      for (const userId of ids)
        expect(await store.authenticate?.(userId, 'other-pass')).toMatchObject({ person: { userId } });
    });

    it('searches baseDn as well as baseDNs, and counts an entry under both once', async () => {
      const block = ldap.block({ baseDNs: [PEOPLE_DN], baseDn: SUFFIX });
      const { store } = await during(startStores({ ldap: block }));
      expect(await store.authenticate?.(KIM_ID, KIM.password)).toMatchObject({ kind: 'accepted' });
      expect(await store.lookup?.(email('kay@example.org'))).toMatchObject({ kind: 'found' });
      expect((await listAll(store)).people.filter(({ userId }) => userId === KIM_ID)).toHaveLength(1);
    });

    it.each([{ 'identity.lookup': false }, { lookup: false }])('lists nobody with %j', async (keys) => {
      expect((await open(keys)).store.list).toBeUndefined();
    });
  });

  describe('untidy directories', () => {
    it('refuses a name that two entries have, whichever password is given', async () => {
      const refusals = [];
      const { store } = await open({}, [PEOPLE_DN, OTHERS_DN]);
      expect(
        await store.authenticate?.('@rokafor:example.org', 'other-pass', undefined, (refusal) =>
          refusals.push(refusal),
        ),
      ).toEqual({ kind: 'ambiguous' });
      expect(await store.authenticate?.('@rokafor:example.org', 'Rosalind-pass-2')).toEqual({
        kind: 'ambiguous',
      });
      expect(refusals).toMatchObject([{ reason: 'ambiguous', userId: '@rokafor:example.org' }]);
    });

    it('gives an entry with two uid values one ID', async () => {
      const { store } = await open();
      expect(await store.authenticate?.('@alias:example.org', 'other-pass')).toMatchObject({
        kind: 'accepted',
      });
      expect(await store.authenticate?.('@second-name:example.org', 'other-pass')).toMatchObject({
        person: { userId: '@alias:example.org' },
      });
    });

    it.each(['447700900456', '442079460018'])(
      'finds %s where it is stored as a national number',
      async (address) => {
        const { store } = await open({}, [OTHERS_DN], { 'threepid.defaultRegion': 'GB' });
        expect(await store.lookup?.({ medium: 'msisdn', address })).toMatchObject({
          kind: 'found',
          userId: '@national:example.org',
        });
        expect(await searchIds(store, `+${address}`)).toEqual(['@national:example.org']);
      },
    );

    it('uses the entry beside a referral, and logs the referral once', async () => {
      const { store, lines } = await open();
      expect(await store.lookup?.(email('kay@example.org'))).toMatchObject({ kind: 'found' });
      expect(await searchIds(store, 'klane')).toEqual(['@klane:example.org']);
      expect(lines.filter(({ msg }) => msg.includes('referral'))).toHaveLength(1);
    });

    it('goes on when a whole base is a referral', async () => {
      const { store } = await open({}, [REFERRAL_DN, PEOPLE_DN]);
      expect(await store.lookup?.(email('kim@example.org'))).toMatchObject({ userId: KIM_ID });
      expect((await listAll(store)).result).toEqual({ kind: 'complete' });
    });
  });

  describe('a wrong setting', () => {
    it.each([
      ['ldap.connection.bindPassword', { bindPassword: 'stale-secret' }, {}],
      ['ldap.connection.bindDn', { bindDn: 'mxgate' }, {}],
      ['ldap.connection.baseDNs', { baseDNs: `ou=typo,${SUFFIX}` }, {}],
      ['ldap.connection.host', { port: 9 }, {}],
      ['ldap.connection.host', { tls: true }, {}],
      ['ldap.filter', {}, { filter: '(objectClas=person)' }],
      ['ldap.directory.filter', {}, { 'directory.filter': '(ou=typo)' }],
      ['ldap.attribute.uid.value', {}, { 'attribute.uid.value': 'sAMAccountName' }],
    ])('gives one line that names %s', async (key, connection, more) => {
      const { store, warnings, logText } = await during(startStores({ ldap: ldap.block(connection, more) }));
      expect(await store.check()).toMatchObject({ kind: 'down', key });
      await store.check();
      expect(warnings()).toEqual([expect.stringMatching(`^Store "ldap" failed: .+\\. Check ${key}\\.$`)]);
      expect(logText()).not.toContain('-secret');
    });
  });
});
