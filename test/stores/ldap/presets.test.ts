import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { settingsFrom } from '../../support/gateway.ts';
import { during } from '../../support/lifetime.ts';
import {
  OPENLDAP,
  type OpenLdap,
  PEOPLE_DN,
  personEntry,
  SUFFIX,
  startOpenLdap,
} from '../../support/openldap.ts';
import { describeWith } from '../../support/requires.ts';
import { searchIds } from '../contract.ts';
import {
  EVERYWHERE,
  email,
  exampleOf,
  KIM_ID,
  logKimIn,
  openUncached,
  refusalOf,
  rosterOf,
  whereSeen,
} from './asking.ts';

const PASSWORD = 'other-pass';
const HOUR_MS = 3_600_000;

const time = (fromNowMs: number) =>
  new Date(Date.now() + fromNowMs).toISOString().replace(/[-:T]|\.\d+/g, '');
const person = (username: string, more = {}) =>
  personEntry({ username, password: PASSWORD, email: `${username}@example.org`, roles: [] }, more);
const policyDn = (name: string) => `cn=${name},${SUFFIX}`;
const policy = (cn: string, pwdLockoutDuration: string, pwdLockout = 'TRUE') => ({
  dn: policyDn(cn),
  objectClass: ['device', 'pwdPolicy'],
  ...{ cn, pwdAttribute: 'userPassword', pwdLockout, pwdMaxFailure: '2', pwdLockoutDuration },
});

describe('a preset', () => {
  const read = (keys: object) =>
    settingsFrom({ stores: [{ kind: 'netiq', connection: { host: 'ldap', baseDn: SUFFIX }, ...keys }] })
      .stores[0];

  it.each([
    ['activedirectory', 'sAMAccountName', ['displayName', 'cn'], ['mail', 'proxyAddresses']],
    ['openldap', 'uid', ['cn'], ['mail']],
    ['freeipa', 'uid', ['displayName', 'cn'], ['mail']],
    ['lldap', 'uid', ['cn'], ['mail']],
  ])('%s fills the keys of the effective config', (preset, value, name, email) => {
    expect(read({ preset })).toMatchObject({
      filter: expect.stringContaining('objectClass'),
      attribute: { uid: { type: 'uid', value }, name, threepid: { email } },
    });
  });

  it('leaves set keys alone, even a blank one and one that equals the plain default', () => {
    const keys = { filter: '', 'attribute.name': 'displayName', 'attribute.threepid.msisdn': 'pager' };
    const block = read({ preset: 'OpenLDAP', ...keys });
    expect(block).toMatchObject({ filter: '', attribute: { name: ['displayName'], uid: { value: 'uid' } } });
    expect(block).toHaveProperty('attribute.threepid', { msisdn: ['pager'] });
  });

  it('takes the ID from userPrincipalName when activeDirectory asks for realms', () => {
    const block = read({ preset: 'activedirectory', activeDirectory: true });
    expect(block).toHaveProperty('attribute.uid.value', 'userPrincipalName');
  });

  it('must be a known one', () => {
    expect(() => read({ preset: 'windows' })).toThrow(/preset.*one of: activedirectory, openldap/);
  });
});

describeWith([OPENLDAP], 'the openldap preset, with the ppolicy overlay', () => {
  let ldap: OpenLdap;
  const overlay = {
    global: ['moduleload ppolicy'],
    database: ['overlay ppolicy', `ppolicy_default ${policyDn('usual')}`],
  };
  const longAgo = { pwdAccountLockedTime: time(-HOUR_MS) };

  beforeAll(async () => {
    ldap = await startOpenLdap({
      ...overlay,
      entries: [
        ...[policy('usual', '600'), policy('strict', '0'), policy('lax', '0', 'FALSE')],
        person('disabled', { pwdAccountLockedTime: '000001010000Z' }),
        person('ended', { pwdEndTime: time(-HOUR_MS) }),
        person('future', { pwdStartTime: time(HOUR_MS) }),
        person('shadowed', { shadowExpire: '1' }),
        person('jailed', { ...longAgo, pwdPolicySubentry: policyDn('strict') }),
        person('exempt', { ...longAgo, pwdPolicySubentry: policyDn('lax') }),
        person('freed', longAgo),
        person('current', { pwdStartTime: time(-HOUR_MS), pwdEndTime: time(HOUR_MS), shadowExpire: '-1' }),
        person('clumsy'),
        { ...policy('ageing', '600'), pwdMaxAge: '60', pwdMustChange: 'TRUE' },
        { ...policy('graceful', '600'), pwdMaxAge: '60', pwdGraceAuthnLimit: '9' },
        person('aged', { pwdChangedTime: time(-HOUR_MS), pwdPolicySubentry: policyDn('ageing') }),
        person('graced', { pwdChangedTime: time(-HOUR_MS), pwdPolicySubentry: policyDn('graceful') }),
        person('handed', { pwdReset: 'TRUE', pwdPolicySubentry: policyDn('ageing') }),
        person('reset', { pwdReset: 'TRUE' }),
        person('lapsed', { shadowLastChange: '15000', shadowMax: '90' }),
        person('forced', { shadowLastChange: '0', shadowMax: '99999' }),
        person('lasting', { shadowLastChange: '15000', shadowMax: '99999' }),
        person('zeroed', { shadowLastChange: '0', shadowMax: '0' }),
        person('leaver', { pwdAccountLockedTime: '000001010000Z', mail: 'kim@example.org' }),
      ],
    });
  });
  afterAll(() => ldap.stop());

  const open = (server = ldap) =>
    openUncached(server.block({}, { preset: 'openldap', filter: '(objectClass=person)' }));

  it.each(['disabled', 'ended', 'future', 'shadowed'])(
    'keeps the account "%s" out of everything, under an own filter too',
    async (name) => expect(await whereSeen((await open()).store, name, PASSWORD)).toEqual([]),
  );

  it.each(['freed', 'exempt', 'current', 'graced', 'lasting', 'zeroed'])(
    'admits the account "%s"',
    async (name) => {
      expect(await whereSeen((await open()).store, name, PASSWORD)).toEqual(EVERYWHERE);
    },
  );

  it.each([
    ...['aged', 'handed', 'reset', 'lapsed', 'forced'].map((name) => [name, 'openldap']),
    ...['aged', 'handed'].map((name) => [name, undefined]),
  ])(
    'refuses the password of "%s" with the preset %s, says why, and keeps the person',
    async (name = '', preset) => {
      const { store } = await openUncached(ldap.block({}, { preset }));
      expect(await whereSeen(store, name, PASSWORD)).toEqual(EVERYWHERE.slice(1));
      expect(await refusalOf(store, name, PASSWORD)).toMatchObject({
        reason: 'password-expired',
        userId: `@${name}:example.org`,
      });
      expect(await rosterOf(store, name)).toEqual(['present']);
    },
  );

  it.each([
    ['aged', 'has a password that has expired'],
    ['handed', 'must change its password first'],
  ])('says that the service account "%s" %s', async (name, cause) => {
    const { store } = await openUncached(
      ldap.block({ bindDn: `uid=${name},${PEOPLE_DN}`, bindPassword: PASSWORD }),
    );
    expect(await store.check()).toMatchObject({
      key: 'ldap.connection.bindPassword',
      reason: expect.stringContaining(cause),
    });
  });

  it('keeps an account out once wrong passwords have locked it, but for its profile', async () => {
    const { store } = await open();
    expect(await whereSeen(store, 'jailed', PASSWORD)).toEqual(['profile']);
    expect(await whereSeen(store, 'clumsy', PASSWORD)).toEqual(EVERYWHERE);
    for (const wrong of ['first', 'second']) await store.authenticate?.('@clumsy:example.org', wrong);
    expect(await whereSeen(store, 'clumsy', PASSWORD)).toEqual(['profile']);
  });

  it('gives an address to its holder when a disabled account has it too', async () => {
    expect(await (await open()).store.lookup?.(email('kim@example.org'))).toMatchObject({ userId: KIM_ID });
  });

  it('hides an ended lockout only until a login by name, if the policy is unreadable, and says so', async () => {
    const closed = await during(
      startOpenLdap({
        ...overlay,
        access: [`access to dn.exact="${policyDn('usual')}" by * none`],
        entries: [policy('usual', '600'), person('freed', longAgo)],
      }),
    );
    const { store, warnings } = await open(closed);
    expect(await whereSeen(store, 'freed', PASSWORD)).toEqual(['login', 'profile']);
    expect(await whereSeen(store, 'freed', PASSWORD)).toEqual(EVERYWHERE);
    expect(warnings().filter((line) => line.includes('pwdPolicy'))).toHaveLength(1);
  });
});

describeWith([OPENLDAP], "the presets on OpenLDAP with FreeIPA's attributes and no ppolicy", () => {
  let ldap: OpenLdap;

  beforeAll(async () => {
    ldap = await startOpenLdap({
      global: [
        "attributetype ( 2.16.840.1.113730.3.1.610 NAME 'nsAccountLock' SYNTAX 1.3.6.1.4.1.1466.115.121.1.15 )",
        "attributetype ( 2.16.840.1.113719.1.301.4.6.1 NAME 'krbPrincipalExpiration' SYNTAX 1.3.6.1.4.1.1466.115.121.1.24 )",
        "attributetype ( 2.16.840.1.113719.1.301.4.37.1 NAME 'krbPasswordExpiration' SYNTAX 1.3.6.1.4.1.1466.115.121.1.24 )",
      ],
      entries: [
        person('stale', { krbPasswordExpiration: time(-HOUR_MS) }),
        person('disabled', { nsAccountLock: 'TRUE' }),
        person('expired', { krbPrincipalExpiration: '20200101120000+0130' }),
        person('enabled', { nsAccountLock: 'FALSE', krbPrincipalExpiration: time(HOUR_MS) }),
        {
          dn: `ou=compat,${PEOPLE_DN}`,
          objectClass: ['account', 'extensibleObject'],
          ou: 'compat',
          uid: 'enabled',
        },
      ],
    });
  });
  afterAll(() => ldap.stop());

  const open = (preset: string, more = {}) =>
    openUncached(ldap.block({}, { preset, 'attribute.uid.value': undefined, ...more }));

  it.each(['openldap', 'freeipa', 'lldap'])('%s serves people with no further key', async (preset) => {
    const { store } = await open(preset);
    expect(await store.check()).toEqual({ kind: 'up' });
    expect(await whereSeen(store, 'enabled', PASSWORD)).toEqual(EVERYWHERE);
    expect(await store.profile?.(KIM_ID)).toMatchObject({ person: { displayName: 'Kim Lane' } });
  });

  it.each(['disabled', 'expired'])(
    'freeipa keeps the account "%s" out, under an own filter too',
    async (name) => {
      expect(await whereSeen((await open('freeipa', { filter: '(mail=*)' })).store, name, PASSWORD)).toEqual(
        [],
      );
    },
  );

  it('freeipa refuses a password past its krbPasswordExpiration, and names the person by cn', async () => {
    const { store } = await open('freeipa');
    expect(await whereSeen(store, 'stale', PASSWORD)).toEqual(EVERYWHERE.slice(1));
    expect((await refusalOf(store, 'stale', PASSWORD))?.reason).toBe('password-expired');
    expect(await store.profile?.('@stale:example.org')).toMatchObject({ person: { displayName: 'stale' } });
  });

  it("runs the manual's example", async () => {
    const { store } = await openUncached(
      exampleOf('docs/topics/stores/ldap.md', ldap.block({ caFile: ldap.caFile })),
    );
    expect(await logKimIn(store)).toBe('accepted');
    expect(await searchIds(store, 'sali')).toEqual(['@rokafor:example.org']);
  });
});
