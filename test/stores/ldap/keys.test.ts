import { Client } from 'ldapts';
import { afterAll, beforeAll, expect, it } from 'vitest';
import {
  OPENLDAP,
  type OpenLdap,
  PEOPLE_DN,
  personEntry,
  SUFFIX,
  startOpenLdap,
} from '../../support/openldap.ts';
import { describeWith } from '../../support/requires.ts';
import { followsChanges, refTo } from '../changing-entries.ts';
import { KIM_ID, openUncached } from './asking.ts';

const EDITOR_DN = `cn=editor,${SUFFIX}`;
const REFERRAL_DN = `ou=elsewhere,${SUFFIX}`;
const CROWD = 250;

const dnOf = (name: string) => `uid=${name},${PEOPLE_DN}`;
const person = (username: string, more = {}) =>
  personEntry({ username, password: 'a-pass', roles: [] }, more);
const attributeType = (number: number, name: string, rule: string, syntax: number) =>
  `attributetype ( 1.3.6.1.4.1.32473.1.${number} NAME '${name}' EQUALITY ${rule} SYNTAX 1.3.6.1.4.1.1466.115.121.1.${syntax} )`;

describeWith([OPENLDAP], 'the keys of LDAP entries', () => {
  let ldap: OpenLdap;
  let editor: Client;

  beforeAll(async () => {
    ldap = await startOpenLdap({
      global: [
        'moduleload ppolicy',
        attributeType(1, 'objectGUID', 'octetStringMatch', 40),
        attributeType(2, 'ipaUniqueID', 'caseIgnoreMatch', 15),
        attributeType(3, 'nsUniqueId', 'caseIgnoreMatch', 15),
      ],
      access: [`access to * by dn.exact="${EDITOR_DN}" write by * break`],
      database: ['overlay ppolicy', 'sizelimit 30'],
      entries: [
        { dn: EDITOR_DN, objectClass: 'person', cn: 'editor', sn: 'Editor', userPassword: 'editor-pass' },
        {
          dn: REFERRAL_DN,
          objectClass: ['referral', 'extensibleObject'],
          ou: 'elsewhere',
          ref: 'ldap://127.0.0.1:9/dc=elsewhere',
        },
        person('textual', { objectGUID: '0123456789abcdef' }),
        person('ipa', { ipaUniqueID: 'IPA-1', nsUniqueId: 'ns-1', employeeNumber: 'E-7' }),
        person('netscape', { nsUniqueId: 'ns-2' }),
        person('clumsy', { pwdAccountLockedTime: '20200101000000Z' }),
        ...Array.from({ length: CROWD }, (_, at) =>
          person(`crowd${at}`, { employeeNumber: `C${at}`, ou: 'crowd' }),
        ),
      ],
    });
    editor = new Client({ url: `ldap://127.0.0.1:${ldap.port}` });
    await editor.bind(EDITOR_DN, 'editor-pass');
  });
  afterAll(async () => {
    await editor?.unbind();
    await ldap?.stop();
  });

  const open = (more = {}, connection = {}) => openUncached(ldap.block(connection, more));

  followsChanges({
    open: () => open({ preset: 'openldap', 'profile.enabled': false }),
    add: (uid) =>
      editor.add(dnOf(uid), { objectClass: ['inetOrgPerson', 'extensibleObject'], uid, cn: uid, sn: uid }),
    rename: (from, to) => editor.modifyDN(dnOf(from), `uid=${to}`),
    disable: (name) => ldap.replace(dnOf(name), 'shadowExpire', ['1']),
    remove: (name) => editor.del(dnOf(name)),
    isCertain: true,
  });

  it.each([
    ['textual', {}, '33323130-3534-3736-3839-616263646566'],
    ['ipa', {}, 'ipa-1'],
    ['netscape', {}, 'ns-2'],
    ['ipa', { 'attribute.key': 'employeeNumber' }, 'E-7'],
  ])('gives %s with %j the key %s, and finds the entry by it', async (name, more, key) => {
    const ref = await refTo((await open(more)).store, name);
    expect(ref.key).toBe(key);
    const { store } = await open(more);
    expect(await store.locate?.([{ userId: '@former:example.org', key }])).toMatchObject({
      results: [{ person: ref }],
    });
  });

  it('keeps someone who is only locked out', async () => {
    const { store } = await open({ preset: 'openldap' });
    expect(await store.locate?.([await refTo(store, 'clumsy')])).toMatchObject({
      results: [{ kind: 'present' }],
    });
  });

  it('calls someone absent whom the login filter leaves out, and still knows their name', async () => {
    const { store } = await open({ 'auth.filter': '(ou=crowd)' });
    expect(await store.locate?.([await refTo(store, 'kim.lane')])).toMatchObject({
      results: [{ kind: 'absent', isCertain: true }],
    });
  });

  it.each(['crowd', 'renamed'])('finds more people named %s than the size limit allows', async (name) => {
    const { store } = await open({ 'attribute.key': 'employeeNumber' });
    const refs = Array.from({ length: CROWD }, (_, at) => ({
      userId: `@${name}${at}:example.org` as const,
      key: `C${at}`,
    }));
    expect(await store.locate?.(refs)).toMatchObject({
      results: refs.map(({ key }, at) => ({ person: { key, userId: `@crowd${at}:example.org` } })),
    });
  });

  it.each([
    ['a search is cut off', { 'attribute.key': 'ou' }, {}, 'ldap.connection.bindDn'],
    ['one base is a referral', {}, { baseDNs: [PEOPLE_DN, REFERRAL_DN] }, 'ldap.connection.baseDNs'],
  ])('is down when %s', async (_, more, connection, key) => {
    const { store } = await open(more, connection);
    expect(await store.locate?.([{ userId: KIM_ID, key: 'crowd' }])).toMatchObject({ kind: 'down', key });
  });
});
