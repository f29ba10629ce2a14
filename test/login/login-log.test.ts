import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { freePort } from '../../scripts/servers/ports.ts';
import { createApp } from '../../src/app.ts';
import { localCounters } from '../../src/http/counters.ts';
import { listen } from '../../src/http/listener.ts';
import { Metrics } from '../../src/observability/metrics.ts';
import { asSynapse, storeOf } from '../accounts/as-synapse.ts';
import { clientOf, scripted } from '../modules/stack.ts';
import { CLIENT, relyingParty } from '../sign-in/browser-stand-in.ts';
import { targeting } from '../support/command.ts';
import { contained } from '../support/contained.ts';
import {
  byEmail,
  byName,
  CHECK_CREDENTIALS,
  recordingLogger,
  settingsFrom,
  startGateway,
} from '../support/gateway.ts';
import { during, folderWith } from '../support/lifetime.ts';
import { loginLines, runAuth } from '../support/login-lines.ts';
import {
  OPENLDAP,
  type OpenLdap,
  PEOPLE_DN,
  personEntry,
  SUFFIX,
  startOpenLdap,
} from '../support/openldap.ts';
import { KIM, PEOPLE, SAM } from '../support/people.ts';
import { startRecorder, startWiretap } from '../support/recorder.ts';
import { describeWith, SYNAPSE } from '../support/requires.ts';
import { type Stack, startStack } from '../support/stack.ts';
import { registerAdmin, registerUser } from '../support/synapse-accounts.ts';

const KIM_ID = '@kim.lane:example.org';
const PASSWORD = 'Other-pass-1';
const client = '203.0.113.7';
const FROM = { 'x-forwarded-for': client };
const GROUP = `cn=chat,${SUFFIX}`;
const FILTER = '(!(employeeType=guest))';
const EXCLUDED = [
  ['ended', 'disabled', 'shadowExpire has passed'],
  ['guest', 'filtered-out', `ldap.filter: ${FILTER}`],
  ['outsider', 'not-in-group', `ldap.groups.require: ${GROUP}`],
];

describeWith([SYNAPSE, OPENLDAP], 'why a login failed, with Synapse and OpenLDAP', () => {
  let ldap: OpenLdap;
  let stack: Stack;
  const config = (connection = {}) => ({
    ldap: ldap.block(connection, { preset: 'openldap', filter: FILTER, 'groups.require': GROUP }),
  });
  const lines = () => loginLines(stack.gateway);

  beforeAll(async () => {
    const other = (username: string, more = {}) =>
      personEntry({ username, password: PASSWORD, email: `${username}@example.org`, roles: [] }, more);
    const members = [
      ...PEOPLE.map(({ username }) => username),
      'ended',
      'guest',
      'stale',
      'closed',
      'target',
      'namesake',
    ];
    ldap = await startOpenLdap({
      access: [
        'access to dn.subtree="" attrs=entry,objectClass,uid,cn,member,employeeType,shadowExpire by users read by * break',
      ],
      entries: [
        other('ended', { shadowExpire: '1' }),
        other('guest', { employeeType: 'guest' }),
        other('stale', { shadowLastChange: '0' }),
        ...['outsider', 'closed', 'target', 'namesake'].map((name) => other(name)),
        {
          dn: GROUP,
          objectClass: 'groupOfNames',
          cn: 'chat',
          member: members.map((name) => `uid=${name},${PEOPLE_DN}`),
        },
      ],
    });
    stack = await startStack({ ...config(), 'accounts.adopt': 'passwordless' });
  });
  afterAll(() => Promise.all([stack.stop(), ldap.stop()]));
  beforeEach(() => void stack.gateway.lines.splice(0));

  it.each([
    byName('Kim.Lane'),
    byName(KIM_ID),
    byEmail('kim@example.org'),
    { type: 'm.id.phone', country: 'GB', phone: '07700 900123' },
  ])('writes one line for the right and one for a wrong password of %j', async (identifier) => {
    await stack.gateway.login(identifier, KIM.password, FROM);
    await stack.gateway.login(identifier, 'not-right', FROM);
    const common = { client, via: 'login', store: 'ldap', userId: KIM_ID };
    expect(lines()).toEqual([
      { outcome: 'accepted', reason: 'right-password', ...common },
      { outcome: 'refused', reason: 'wrong-password', ...common },
    ]);
    expect(stack.gateway.logText()).not.toMatch(/not-right|wörd|kim@|7700/);
  });

  it.each([
    byName('Hunter2 é'),
    byName('@hunter2:example.org'),
    byName('hunter2@example.org'),
    byEmail('hunter2@example.org'),
    { type: 'm.id.phone', country: 'GB', phone: '07700 900999' },
    byName('@hunter2:other.org'),
  ])('explains the unknown %j once, and never repeats it', async (identifier) => {
    expect((await stack.gateway.login(identifier, 'not-right', FROM)).status).toBe(403);
    await expect.poll(lines).toEqual([{ outcome: 'refused', reason: 'unknown', client, via: 'login' }]);
    expect(stack.gateway.logText()).not.toMatch(/hunter2|900999/i);
  });

  it.each(EXCLUDED)(
    'names the rule that excludes "%s", but not to the client',
    async (name, reason, rule) => {
      const expected = {
        outcome: 'refused',
        reason,
        rule,
        client,
        via: 'login',
        store: 'ldap',
        userId: `@${name}:example.org`,
      };
      for (const identify of [byName, (user: string) => byEmail(`${user}@example.org`)]) {
        const stranger = await stack.gateway.login(identify(`not-${name}`), PASSWORD);
        await expect.poll(lines).toHaveLength(1);
        const { status, text } = await stack.gateway.login(identify(name), PASSWORD, FROM);
        expect([status, text]).toEqual([stranger.status, stranger.text]);
        await expect.poll(() => lines().slice(1)).toEqual([expected]);
        stack.gateway.lines.splice(0);
      }
    },
  );

  it('does not look for a rule if a later store accepts the password', async () => {
    const tap = await during(startWiretap(ldap.port));
    const stores = [{ ...config({ port: tap.port }).ldap, kind: 'ldap' }, storeOf(['guest'])];
    const gateway = await startGateway(undefined, { stores });
    await gateway.checkCredentials('@guest:example.org', 'secret');
    await gateway.checkCredentials('@ended:example.org', 'secret');
    // Stopping waits for each line that is still being looked into.
    await gateway.stop();
    expect(loginLines(gateway).map(({ reason }) => reason)).toEqual(['right-password', 'disabled']);
    expect(tap.sent().join()).not.toContain(`uid=guest,${PEOPLE_DN}`);
  });

  it('explains an expired password, and an address that two people share', async () => {
    await stack.gateway.login(byName('stale'), PASSWORD, FROM);
    await stack.gateway.login(byEmail('shared@example.org'), PASSWORD, FROM);
    expect(lines()).toMatchObject([
      { reason: 'password-expired', userId: '@stale:example.org', client },
      { reason: 'ambiguous', store: 'ldap', client },
    ]);
  });

  it('gives Synapse the last word on its own passwords and its deactivated accounts', async () => {
    await registerUser(stack.synapse, { localpart: 'bot', password: PASSWORD });
    await stack.gateway.login(byName('closed'), PASSWORD);
    await (await registerAdmin(stack.synapse)).putAccount('@closed:example.org', { deactivated: true });
    stack.gateway.lines.splice(0);
    await stack.gateway.login(byName('bot'), PASSWORD, FROM);
    await stack.gateway.login(byName('closed'), PASSWORD, FROM);
    expect(lines()).toMatchObject([
      { outcome: 'accepted', reason: 'homeserver-accepted' },
      { outcome: 'refused', reason: 'homeserver-refused', userId: '@closed:example.org' },
    ]);
  });

  it('explains an account in Synapse that has the name and a password of its own', async () => {
    await registerUser(stack.synapse, { localpart: 'namesake', password: 'the-owner-has-this' });
    expect((await stack.gateway.login(byName('namesake'), PASSWORD, FROM)).status).toBe(403);
    expect(lines()).toMatchObject([{ reason: 'account-taken', userId: '@namesake:example.org', client }]);
  });

  it('logs a re-authentication, which has no address', async () => {
    const { json } = await stack.gateway.login(byName('rokafor'), 'Rosalind-pass-2');
    const auth = { type: 'm.login.password', identifier: byName('rokafor'), password: 'not-right' };
    await clientOf(stack.gateway.url, json.user_id, json.access_token).call('POST', '/account/deactivate', {
      auth,
    });
    expect(lines().slice(1)).toEqual([
      {
        outcome: 'refused',
        reason: 'wrong-password',
        via: 'homeserver',
        store: 'ldap',
        userId: json.user_id,
      },
    ]);
  });

  it("never gives a guess the address of the account's owner, and logs each throttled one", async () => {
    const owner = { 'x-forwarded-for': '203.0.113.8' };
    const guess = () => stack.gateway.login(byName('target'), 'guess', FROM);
    await Promise.all(
      [1, 2, 3, 4, 5].flatMap(() => [guess(), stack.gateway.login(byName('target'), PASSWORD, owner)]),
    );
    expect(
      lines()
        .map((line) => `${line.reason} ${line.client}`)
        .sort(),
    ).toEqual([...Array(5).fill('right-password 203.0.113.8'), ...Array(5).fill(`wrong-password ${client}`)]);

    for (let count = 5; count < 12; count++) await guess();
    const throttled = {
      outcome: 'throttled',
      rule: 'rateLimits.passwordFailures',
      userId: '@target:example.org',
      client,
    };
    expect(lines().slice(15)).toMatchObject([throttled, throttled]);
  });

  describe('mxgate auth', () => {
    it.each(['Kim.Lane', KIM_ID, 'KIM@example.org', '+44 7700 900123'])('accepts %s', async (typed) => {
      expect(await runAuth(config(), typed, KIM.password)).toMatchObject({
        status: 0,
        data: { ok: true, userId: KIM_ID, stores: [{ store: 'ldap', kind: 'accepted' }] },
      });
    });

    it.each(EXCLUDED)(
      'shows the rule that excludes "%s", also without a service account',
      async (name, reason, rule) => {
        const userDn = {
          userDn: `uid={name},${PEOPLE_DN}`,
          bindDn: undefined,
          bindPassword: undefined,
          baseDNs: undefined,
        };
        for (const [settings, typed] of [
          [config(), name],
          [config(), `${name}@example.org`],
          [config(userDn), name],
        ] as const) {
          expect(await runAuth(settings, typed, PASSWORD)).toMatchObject({
            status: 1,
            data: { reason, userId: `@${name}:example.org` },
            text: expect.stringContaining(rule),
          });
        }
      },
    );

    it('shows each step', async () => {
      const { text } = await runAuth(config(), 'kim@example.org', 'not-right');
      expect(
        text
          .replace(/ +\d+ ms/g, '')
          .replace(/ +/g, ' ')
          .split('\n'),
      ).toEqual([
        'Read as the user name "kim@example.org", or else as the email address kim@example.org.',
        `ldap Who has the email address kim@example.org? ${KIM_ID}`,
        'ldap Who has the user name "kim@example.org"? not found',
        'ldap Is this the password of "kim.lane"? refused: the password is wrong',
        'Login refused: the password is wrong (wrong-password).',
        ` person: ${KIM_ID}`,
        ' store: ldap',
      ]);
    });

    it("takes a staff number, and an address of the admin's own type", async () => {
      const staff = {
        ldap: ldap.block({}, { idPrefix: 'u', 'attribute.threepid': { badge: ['displayName'] } }),
      };
      for (const [typed, medium] of [[SAM.username], ['Sam Staff', 'badge']])
        expect((await runAuth(staff, typed, SAM.password, medium)).data.userId).toBe('@u40417:example.org');
    });
  });
});

describe('the line of a password check', () => {
  const start = (config: object, homeserver?: string) =>
    during(startGateway(homeserver, { stores: [storeOf(['kim'])], ...config }));
  const reasonsOf = (gateway: Parameters<typeof loginLines>[0]) =>
    loginLines(gateway).map(({ reason }) => reason);

  it('names the store that is down, as does mxgate auth', async () => {
    const stores = [storeOf(['kim']), { kind: 'rest', host: `http://127.0.0.1:${await freePort()}` }];
    const gateway = await start({ stores });
    await gateway.checkCredentials('@hunter2:example.org', 'pw');
    expect(loginLines(gateway)).toEqual([
      { outcome: 'failed', reason: 'store-down', via: 'homeserver', store: 'rest', rule: 'stores[1].host' },
    ]);
    expect(await runAuth({ stores }, 'kim', 'wrong')).toMatchObject({ status: 3, data: { store: 'rest' } });
  });

  it.each([
    [undefined, 'wrong-credentials'],
    ['Try again', 'wrong-credentials'],
    ['disabled', 'disabled'],
    ['wrong-password', 'wrong-password'],
  ])('takes the reason %j from a back end, and names only people who have a link', async (reason, logged) => {
    const backEnd = await during(
      startRecorder(({ json: { auth } }) => ({
        auth: { success: auth?.password === 'secret', id: { type: 'localpart', value: 'kim' }, reason },
      })),
    );
    const gateway = await start({ stores: [{ kind: 'rest', host: backEnd.url }] });
    for (const [name, password] of [
      ['kim', 'secret'],
      ['kim', 'wrong'],
      ['hunter2', 'wrong'],
    ])
      await asSynapse(gateway).logIn(name, password);
    expect(loginLines(gateway).map((line) => [line.reason, line.userId])).toEqual([
      ['right-password', '@kim:example.org'],
      [logged, '@kim:example.org'],
      [logged, undefined],
    ]);
  });

  it("names the module that decided, and takes a reason from a module's store", async () => {
    const check = ({ fields }) => {
      if (fields.code === 'crash') throw new Error('crashed');
      return fields.code === 'good'
        ? { action: 'accept', userId: '@kim:example.org' }
        : { action: fields.code };
    };
    const module = scripted((api) => {
      api.register({
        authCheckers: [{ type: 'org.example.code', fields: ['code'], check }],
      });
      api.registerStore('own', () => ({ authenticate: () => ({ refused: 'locked' }) }));
    });
    const gateway = await start({
      'internal.secret': 's3cret',
      modules: [module],
      stores: [{ kind: 'module', type: 'own' }],
    });
    const secret = { authorization: 'Bearer s3cret' };
    for (const code of ['good', 'deny', 'crash', 'pass']) {
      const body = { user: { id: '@hunter2:example.org' }, type: 'org.example.code', fields: { code } };
      await gateway.post('/_matrix-internal/identity/v1/check_login', body, secret);
    }
    await gateway.checkCredentials('@hunter2:example.org', 'pw', secret);
    expect(reasonsOf(gateway)).toEqual([
      'module-accepted',
      'module-refused',
      'module-failed',
      'unknown-login-type',
      'locked',
    ]);
    expect(loginLines(gateway)[1]?.module).toBe(module.module);
    expect(gateway.logText()).not.toContain('hunter2');
  });

  it("refuses when a module's store gives an unknown reason beside an entry", async () => {
    const module = scripted((api) => {
      api.registerStore('own', () => ({
        authenticate: ({ username, password }) => ({
          username,
          refused: password !== 'right' && 'suspended',
        }),
      }));
    });
    const gateway = await start({ modules: [module], stores: [{ kind: 'module', type: 'own' }] });
    await gateway.checkCredentials('@kim:example.org', 'wrong');
    await gateway.checkCredentials('@kim:example.org', 'right');
    expect(reasonsOf(gateway)).toEqual(['wrong-credentials', 'right-password']);
  });

  it('explains an empty password, and a name that the REST provider cannot use', async () => {
    const gateway = await start({
      stores: [{ kind: 'memory', identities: [{ username: 'kim', aliases: ['klane'], password: 'secret' }] }],
    });
    await gateway.checkCredentials('@kim:example.org', '');
    await gateway.checkCredentials('@klane:example.org', 'secret');
    expect(reasonsOf(gateway)).toEqual(['empty-password', 'old-provider']);
  });

  it("explains a newcomer who has a leaver's name, as does mxgate auth", async () => {
    const storage = { 'storage.provider.sqlite.database': join(folderWith(), 'mxgate.db') };
    await asSynapse(await start({ ...storage, stores: [storeOf(['kim#old'])] })).logIn('kim');
    const config = { ...storage, stores: [storeOf(['kim#new'])] };
    expect(await runAuth(config, 'kim', 'secret')).toMatchObject({
      status: 1,
      text: expect.stringContaining('mxgate accounts link kim @kim2:example.org'),
    });
    const gateway = await start(config);
    await asSynapse(gateway).logIn('kim');
    await gateway.login(byEmail('kim@example.org'));
    expect(reasonsOf(gateway)).toEqual(['link-conflict', 'link-conflict']);
  });

  it('has mxgate auth refuse an account that Synapse would not link', async () => {
    const config = {
      'storage.provider.sqlite.database': join(folderWith(), 'mxgate.db'),
      stores: [storeOf(['kim#1'])],
    };
    const synapse = asSynapse(await start(config));
    await synapse.logIn('kim');
    await synapse.report('@kim:example.org', 'has_password');
    expect(await runAuth(config, 'kim', 'secret')).toMatchObject({
      status: 1,
      data: { reason: 'account-taken' },
    });
  });

  it('explains the limit on lookups, and a homeserver that refuses without asking', async () => {
    const homeserver = await during(startRecorder(({ body }) => [body.includes('"slow"') ? 429 : 403, {}]));
    const gateway = await start({ 'rateLimits.lookups.count': 1 }, homeserver.url);
    for (const who of [byName('slow'), byEmail('kim@example.org'), byEmail('kim@example.org')])
      await gateway.login(who, 'secret', FROM);
    expect(loginLines(gateway)).toMatchObject([
      { reason: 'throttled', rule: 'rc_login in homeserver.yaml', client },
      { reason: 'homeserver-refused', client },
      { reason: 'throttled', rule: 'rateLimits.lookups', client },
    ]);
  });

  it('does not call an address the client, unless a trusted proxy gave it', async () => {
    const homeserver = await during(startRecorder(() => [403, {}]));
    const gateway = await start({ 'server.trustedProxies': ['10.0.0.1'] }, homeserver.url);
    await gateway.login(byEmail('nobody@example.org'), 'pw', FROM);
    expect(loginLines(gateway)).toEqual([
      { outcome: 'refused', reason: 'unknown', peer: '127.0.0.1', via: 'login' },
    ]);
  });

  it('has the address for each of two equal logins, whichever the homeserver answers first', async () => {
    const waiting: (() => void)[] = [];
    const homeserver = await during(
      startRecorder(async ({ json }) => {
        await new Promise<void>((resume) => waiting.push(resume));
        await gateway.checkCredentials('@kim:example.org', json.password);
        return [403, {}];
      }),
    );
    const gateway = await start({}, homeserver.url);
    const logins = [];
    for (const count of [1, 2]) {
      logins.push(gateway.login(byName('kim'), 'wrong', FROM));
      await expect.poll(() => waiting.length).toBe(count);
    }
    for (const later of [1, 0]) {
      waiting[later]();
      await logins[later];
    }
    expect(loginLines(gateway)).toMatchObject(Array(2).fill({ reason: 'wrong-password', client }));
  });

  it('is followed by one with the address if the check reached another process', async () => {
    const counters = localCounters();
    const homeserver = await during(
      startRecorder(async ({ json }) => {
        const user = { id: '@kim:example.org', password: json.password };
        await fetch(checker.url + CHECK_CREDENTIALS, { method: 'POST', body: JSON.stringify({ user }) });
        return [403, {}];
      }),
    );
    async function startProcess() {
      const settings = settingsFrom(
        contained({
          ...targeting(homeserver.url),
          'server.port': 0,
          'server.hostname': '127.0.0.1',
          stores: [storeOf(['kim'])],
          'rateLimits.passwordFailures.count': 1,
        }),
      );
      const { log, lines } = recordingLogger();
      const app = await createApp(settings, { log, counters, metrics: new Metrics() });
      const listener = await listen(settings.server, 'server', app.handle);
      return { lines, url: listener.url, stop: () => listener.close(0).then(app.close) };
    }
    const [front, checker] = [await during(startProcess()), await during(startProcess())];
    const body = JSON.stringify({ type: 'm.login.password', user: 'kim', password: 'wrong' });
    for (const _ of [1, 2])
      await fetch(`${front.url}/_matrix/client/v3/login`, { method: 'POST', headers: FROM, body });
    expect(reasonsOf(checker)).toEqual(['wrong-password', 'throttled']);
    expect(loginLines(front)).toMatchObject([
      { reason: 'wrong-credentials', client },
      { reason: 'homeserver-refused', client },
    ]);
  });

  it('is written once for each try on the sign-in page', async () => {
    const callback = 'https://auth.example.org/callback';
    const gateway = await start({
      'server.publicUrl': 'https://example.org',
      'accounts.links': false,
      'rateLimits.passwordFailures.count': 1,
      'rateLimits.signIn.count': 4,
      oidc: { enabled: true, clients: [{ ...CLIENT, redirectUris: [callback] }] },
      stores: [storeOf(['kim', 'ann', '40417'])],
    });
    const reach = (url: string) => url.replace('https://example.org', gateway.url);
    const { submit } = await (
      await relyingParty('https://example.org/_mxgate/oidc', callback, reach)
    ).start();
    for (const [name, password] of [
      ['ann', 'wrong'],
      ['ann', 'secret'],
      ['hunter2', 'pw'],
      ['40417', 'secret'],
      ['kim', 'secret'],
    ])
      await submit(name, password, FROM);
    await submit('kim', 'secret', { 'x-forwarded-for': '203.0.113.8' });
    expect(reasonsOf(gateway)).toEqual([
      'wrong-password',
      'throttled',
      'unknown',
      'reserved-id',
      'throttled',
      'right-password',
    ]);
    expect(loginLines(gateway)[0]).toMatchObject({ via: 'sign-in', client, userId: '@ann:example.org' });
  });
});
