import { describe, expect, it } from 'vitest';
import { describeWith, SYNAPSE } from '../support/requires.ts';
import { registerUser } from '../support/synapse-accounts.ts';
import { BRIDGE_TOKEN, bridgeSettings } from './bridge.ts';
import {
  Homeserver,
  idOf,
  LOCAL_PASSWORD,
  loggedInAs,
  markOf,
  moduleEntry,
  outcome,
  REFUSED,
  SECRET,
} from './homeserver.ts';
import { accept, email, reply } from './stand-in-backend.ts';

describeWith([SYNAPSE], 'the Synapse module, with a gateway that links accounts', () => {
  const bridge = bridgeSettings();
  const open = {
    enable_registration: true,
    enable_registration_without_verification: true,
    allow_guest_access: true,
  };
  let endpoint: string;
  const hs = new Homeserver((url) => {
    endpoint = url;
    return { settings: { ...bridge, ...open, modules: moduleEntry({ endpoint, secret: SECRET }) } };
  });
  const { backend } = hs;

  const registerBridged = (username: string) =>
    hs.request('POST', '/register', { type: 'm.login.application_service', username }, BRIDGE_TOKEN);
  const giveAddresses = (localpart: string, ...addresses: string[]) =>
    hs.admin.putAccount(idOf(localpart), { threepids: addresses.map(email) });
  const storesListItFor = (localpart: string | null) => {
    backend.onQuestion.address_holder = reply(200, { userId: localpart && idOf(localpart) });
  };
  const epoch = async () => (await hs.accounts({ op: 'status' })).body.epoch;

  describe('a login', () => {
    it.each([
      ['kim', 'name'],
      ['@kim', 'name'],
      ['@Kim:example.org', 'id'],
    ])('says that %s was typed as a %s', async (typed, kind) => {
      await hs.logIn(typed);
      expect(backend.calls).toMatchObject([{ headers: { 'x-mxgate-typed': kind } }]);
    });

    it('marks a new account, and reports it once', async () => {
      expect(await hs.logInLinked('ann')).toMatchObject(loggedInAs(idOf('ann')));
      await hs.logInLinked('ann');
      expect(await hs.externalIdsOf('ann')).toEqual([markOf('ann')]);
      expect(backend.asked('report')).toEqual([outcome('ann', 'linked', false)]);
    });

    it('makes one mark for first logins that arrive together', async () => {
      backend.onUser = accept({ account: { adopt: 'passwordless' } });
      const logins = await Promise.all([1, 2, 3, 4].map(() => hs.logIn('rush')));
      expect(logins).toMatchObject(logins.map(() => loggedInAs(idOf('rush'))));
      expect(await hs.externalIdsOf('rush')).toEqual([markOf('rush')]);
      for (const report of backend.asked('report')) expect(report).toEqual(outcome('rush', 'linked', false));
    });

    it('marks nothing when the back end does not link', async () => {
      backend.onUser = accept();
      await hs.logIn('plain');
      expect(await hs.externalIdsOf('plain')).toEqual([]);
      expect(backend.calls).toHaveLength(1);
    });

    it('adopts an account with a password only under `all`', async () => {
      await hs.setLocalPassword('root');
      expect(await hs.logInLinked('root', [], 'passwordless')).toMatchObject(REFUSED);
      expect(await hs.warnings()).toContain('has a password of its own');
      expect(await hs.logIn('root', LOCAL_PASSWORD)).toMatchObject(loggedInAs(idOf('root')));
      expect(await hs.logInLinked('root')).toMatchObject(loggedInAs(idOf('root')));
      expect(await hs.logInLinked('root', [], 'passwordless')).toMatchObject(loggedInAs(idOf('root')));
      expect(backend.asked('report')).toEqual([
        outcome('root', 'has_password'),
        outcome('root', 'linked', true),
      ]);
    });

    it('is refused for a way of adopting that the module does not know', async () => {
      expect(await hs.logInLinked('ann', [], 'some')).toMatchObject(REFUSED);
    });

    it('is refused when the account cannot be marked', async () => {
      await hs.admin.putAccount(idOf('squatter'), { external_ids: [markOf('taken')] });
      expect(await hs.logInLinked('taken')).toMatchObject(REFUSED);
      expect(await hs.warnings()).toContain('Could not mark @taken:example.org');
    });

    it.each(['telegram_1', 'bridgebot'])(
      "is refused for the bridge's user %s, with or without links",
      async (name) => {
        await registerBridged('telegram_1');
        backend.onUser = accept();
        expect(await hs.logIn(name)).toMatchObject(REFUSED);
        expect(await hs.logInLinked(name)).toMatchObject(REFUSED);
        expect(backend.asked('report')).toEqual([outcome(name, 'reserved')]);
      },
    );

    it('reports an ID that Synapse will not register', async () => {
      expect(await hs.logInLinked('_odd')).toMatchObject(REFUSED);
      expect(backend.asked('report')).toEqual([outcome('_odd', 'missing')]);
    });
  });

  describe('an address that another account has', () => {
    it('moves when it is a copy, and the stores list it for the one who logs in', async () => {
      await hs.logInLinked('dan', ['desk@example.org']);
      for (const holder of [null, 'dan']) {
        storesListItFor(holder);
        await hs.logInLinked('eve', ['desk@example.org']);
        expect(await hs.addressesOf('dan')).toEqual(['desk@example.org']);
      }
      storesListItFor('eve');
      await hs.logInLinked('eve', ['desk@example.org']);
      expect([await hs.addressesOf('dan'), await hs.addressesOf('eve')]).toEqual([[], ['desk@example.org']]);
      expect(backend.asked('address_holder').at(-1)).toEqual(email('desk@example.org'));
    });

    it('moves if it is older than the link, and stays if it was added later or there is no link', async () => {
      await giveAddresses('fay', 'old@example.org');
      await hs.logInLinked('fay');
      await giveAddresses('fay', 'old@example.org', 'own@example.org');
      await giveAddresses('bot', 'bot@example.org');
      storesListItFor('gus');
      await hs.logInLinked('gus', ['old@example.org', 'own@example.org', 'bot@example.org']);
      expect(await hs.addressesOf('gus')).toEqual(['old@example.org']);
    });
  });

  describe('registration', () => {
    const register = (username: string) =>
      hs.request('POST', '/register', {
        username,
        password: LOCAL_PASSWORD,
        auth: { type: 'm.login.dummy' },
      });

    it.each([
      ['is held', 'newhire', reply(200, { held: true }), { status: 400, body: { errcode: 'M_USER_IN_USE' } }],
      ['is free', 'stranger', reply(200, { held: false }), { status: 200 }],
      ['is not known to an older gateway', 'early', reply(404, {}), { status: 200 }],
      ['cannot be checked', 'unsure', reply(503, {}), { status: 503 }],
      ['gets an unreadable answer', 'unsure', reply(200, {}), { status: 503 }],
    ])('of a name that %s', async (_case, name, answer, expected) => {
      backend.onQuestion.name = answer;
      expect(await register(name)).toMatchObject(expected);
      expect(backend.asked('name')).toEqual([{ userId: idOf(name) }]);
    });

    it('is not checked for admins, bridges, guests and first logins', async () => {
      backend.onQuestion.name = reply(200, { held: true });
      await registerUser(hs.synapse, { localpart: 'by-secret' });
      await hs.setLocalPassword('by-admin');
      const replies = [
        await registerBridged('telegram_2'),
        await hs.request('POST', '/register?kind=guest', {}),
        await hs.logInLinked('by-login'),
      ];
      expect(replies.map(({ status }) => status)).toEqual([200, 200, 200]);
      expect(backend.asked('name')).toEqual([]);
    });
  });

  describe("the gateway's endpoint", () => {
    it('needs the secret, and is announced', async () => {
      expect(await hs.accounts({ op: 'status' }, 'wrong')).toMatchObject(REFUSED);
      const headers = { authorization: `Bearer ${SECRET}` };
      const registration = await fetch(`${hs.synapse.url}/_synapse/mxgate/registration`, { headers });
      expect(await registration.json()).toMatchObject({ accounts: true });
    });

    it.each([
      ['op', { op: ['list'] }],
      ['limit', { op: 'list', after: '', limit: 1001, only: 'all' }],
      ['after', { op: 'list', after: '\0', limit: 1, only: 'all' }],
      ['accounts', { op: 'update', accounts: Array(101).fill({}) }],
      ['standing', { op: 'update', accounts: [{ userId: idOf('ann'), adopt: 'all', standing: 'gone' }] }],
      ['address', { op: 'holder', medium: 'email' }],
    ])('names a bad `%s`', async (key, body) => {
      expect(await hs.accounts(body)).toMatchObject({
        status: 400,
        body: { error: expect.stringContaining(`\`${key}\``) },
      });
    });

    it('lists accounts by page', async () => {
      await hs.logInLinked('zz1');
      await hs.admin.putAccount(idOf('zz2'), { password: LOCAL_PASSWORD, user_type: 'bot' });
      await hs.admin.putAccount(idOf('zz3'), {});
      await hs.admin.putAccount(idOf('zz3'), { deactivated: true });
      await hs.runSql(`INSERT INTO mxgate_account_origins VALUES ('${idOf('zz3')}', 'ldap')`);
      const list = async (after: string, limit: number, only: string) =>
        (await hs.accounts({ op: 'list', after, limit, only })).body.accounts;
      const plain = {
        isLinked: false,
        origin: null,
        hasPassword: false,
        hasOtherLogin: false,
        isReserved: false,
        isDeactivated: false,
      };
      const one = { ...plain, userId: idOf('zz1'), isLinked: true };
      const two = { ...plain, userId: idOf('zz2'), hasPassword: true, hasOtherLogin: true };
      const three = { ...plain, userId: idOf('zz3'), isLinked: true, origin: 'ldap', isDeactivated: true };
      expect(await list('@zz', 2, 'all')).toEqual([one, two]);
      expect(await list('@zz', 2, 'linked')).toEqual([one, three]);
      expect(await list(idOf('zz3'), 2, 'all')).toEqual([]);
      await registerBridged('telegram_1');
      expect(await list('@telegram_', 1, 'all')).toMatchObject([{ isReserved: true }]);
    });

    it('gives each update its outcome, and creates no account', async () => {
      await hs.setLocalPassword('hal');
      await hs.setLocalPassword('ida');
      await hs.admin.putAccount(idOf('squatter'), { external_ids: [markOf('taken')] });
      await hs.admin.putAccount(idOf('taken'), {});
      await hs.runSql(`INSERT INTO users (name, creation_ts) VALUES ('${idOf('Upper')}', 1)`);
      expect(
        await hs.update(
          ['nobody'],
          ['bridgebot'],
          ['taken'],
          ['hal', { adopt: 'passwordless' }],
          ['ida'],
          ['upper'],
        ),
      ).toEqual([
        outcome('nobody', 'missing'),
        outcome('bridgebot', 'reserved'),
        outcome('taken', 'failed', null),
        outcome('hal', 'has_password'),
        outcome('ida', 'linked', true),
        outcome('upper', 'linked', false),
      ]);
      expect(await hs.admin.userIds()).not.toContain(idOf('nobody'));
    });

    it("swaps addresses in one batch, and leaves people's own", async () => {
      await hs.logInLinked('jo', ['j@example.org']);
      await hs.logInLinked('kai', ['k@example.org']);
      await giveAddresses('jo', 'j@example.org', 'jo@home.example');
      await hs.update(
        ['jo', { threepids: [email('K@example.org')] }],
        ['kai', { threepids: [email('j@example.org')] }],
      );
      await hs.update(['jo', { threepids: null }], ['kai', { threepids: [email('unreadable')] }]);
      expect(await hs.addressesOf('jo')).toEqual(['jo@home.example', 'k@example.org']);
      expect((await hs.accounts({ op: 'holder', ...email('J@example.org') })).body).toEqual({
        userId: idOf('kai'),
      });

      await hs.update(['jo', { standing: 'left', threepids: [] }]);
      expect(await hs.addressesOf('jo')).toEqual(['jo@home.example']);
      expect((await hs.accounts({ op: 'holder', ...email('k@example.org') })).body).toEqual({ userId: null });
    });

    it('unlinks an account, which can then be linked afresh', async () => {
      await hs.logInLinked('lee');
      await hs.runSql(`INSERT INTO mxgate_account_origins VALUES ('${idOf('lee')}', 'ldap')`);
      const bySingleSignOn = () => hs.admin.call('GET', '/v1/auth_providers/oidc-mxgate/users/lee');
      expect(await bySingleSignOn()).toEqual({ user_id: idOf('lee') });
      expect(await hs.update(['lee', { standing: 'unlinked' }])).toEqual([outcome('lee', 'unlinked')]);
      await expect(bySingleSignOn()).rejects.toThrow('404');
      await hs.setLocalPassword('lee');
      expect(await hs.update(['lee'])).toEqual([outcome('lee', 'linked', true)]);
    });

    it('has an epoch that lasts as long as the table', async () => {
      const before = await epoch();
      expect(await epoch()).toBe(before);
      await hs.runSql('DROP TABLE mxgate_accounts');
      expect(await epoch()).not.toBe(before);
    });

    it('follows a new policy, also with `passwords: false`', async () => {
      const before = await epoch();
      await giveAddresses('max', 'max@home.example');
      await hs.update(['max', { displayName: 'Max Old' }]);
      expect(await hs.nameOf('max')).toBe('max');

      const policy = { login: { profile: { name: true } }, all: { threepid: { replace: true } } };
      await hs.synapse.restart({
        settings: { modules: moduleEntry({ endpoint, secret: SECRET, passwords: false, policy }) },
      });
      expect(await epoch()).not.toBe(before);
      await hs.update(['max', { standing: 'left', threepids: [] }]);
      expect(await hs.addressesOf('max')).toEqual(['max@home.example']);
      await hs.update(['max', { displayName: 'Max New', threepids: [email('max@example.org')] }]);
      expect([await hs.nameOf('max'), await hs.addressesOf('max')]).toEqual(['Max New', ['max@example.org']]);
    });
  });
});
