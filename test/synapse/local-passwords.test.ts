import { afterAll, expect, it } from 'vitest';
import { freePort } from '../../scripts/servers/ports.ts';
import { describeWith, SYNAPSE } from '../support/requires.ts';
import { type Smtp, startSmtp } from '../support/smtp.ts';
import { Homeserver, idOf, LOCAL_PASSWORD, loggedInAs, moduleEntry, REFUSED, SECRET } from './homeserver.ts';
import { type Answer, email, reply } from './stand-in-backend.ts';

describeWith([SYNAPSE], "Synapse's own password on a linked account", () => {
  let smtp: Smtp;
  const hs = new Homeserver(async (endpoint) => {
    smtp = await startSmtp();
    const port = await freePort();
    const relayed = { callbacks: { isUserExpired: 'allow' }, expiry_cache: 0.001 };
    const settings = {
      modules: moduleEntry({ endpoint, secret: SECRET, timeout: 4, ...relayed }),
      public_baseurl: `http://127.0.0.1:${port}/`,
      email: {
        smtp_host: '127.0.0.1',
        smtp_port: smtp.port,
        notif_from: 'matrix@example.org',
        enable_notifs: true,
      },
      login_via_existing_session: { enabled: true, require_ui_auth: false },
    };
    return { port, settings };
  });
  const { backend } = hs;
  afterAll(() => smtp?.stop());

  const gatewaySays = (standing: string, keepsPassword: boolean | null = null) => {
    backend.onQuestion.standing = reply(200, { standing, keepsPassword });
  };
  const gatewayFails = () => {
    backend.onUser = backend.onThreepid = backend.onQuestion.standing = (response) => response.destroy();
  };
  const logInLocally = (who: string | object) => hs.logIn(who, LOCAL_PASSWORD);

  async function linkWithPassword(localpart: string, addresses: string[] = []) {
    await hs.setLocalPassword(localpart);
    return hs.logInLinked(localpart, addresses);
  }

  async function resetByMail(address: string): Promise<void> {
    const client_secret = `secret-${smtp.mails.length}`;
    const request = { email: address, client_secret, send_attempt: 1 };
    const { sid } = (await hs.request('POST', '/account/password/email/requestToken', request)).body;
    const link = /http:\S+submit_token\S+/.exec(smtp.mailsTo(address).at(-1)?.text ?? '')?.[0] ?? '';
    await fetch(link, { method: 'POST' });
    const auth = { type: 'm.login.email.identity', threepid_creds: { sid, client_secret } };
    const reset = await hs.request('POST', '/account/password', { auth, new_password: LOCAL_PASSWORD });
    expect(reset.status).toBe(200);
  }

  it('is refused after a reset by mail, by name and by address, also while the gateway is down', async () => {
    await hs.logInLinked('bob', ['bob@example.org']);
    gatewaySays('active');
    for (const who of ['BOB', email('bob@example.org')]) {
      await resetByMail('bob@example.org');
      expect(await logInLocally(who)).toMatchObject(REFUSED);
    }
    await resetByMail('bob@example.org');
    await backend.stop();
    const login = await logInLocally('bob').finally(() => backend.start());
    expect(login).toMatchObject(REFUSED);
  });

  it('is refused when it is empty, which the gateway is never asked about', async () => {
    await hs.logInLinked('blank');
    await hs.setLocalPassword('blank', '');
    gatewaySays('active');
    expect(await hs.logIn('blank', '')).toMatchObject(REFUSED);
    expect(await hs.warnings()).toContain('Erased the Synapse password of @blank:example.org');
  });

  it('does not pass re-authentication', async () => {
    const login = await hs.logInLinked('cat');
    await hs.setLocalPassword('cat');
    gatewaySays('active');
    expect(await hs.reauthenticate(login, 'cat', LOCAL_PASSWORD)).toMatchObject({ ...REFUSED, status: 401 });
  });

  it('is kept by an account that had it, for as long as its person is there', async () => {
    await linkWithPassword('dee', ['dee@example.org']);
    gatewaySays('active');
    expect(await logInLocally('dee')).toMatchObject(loggedInAs(idOf('dee')));
    gatewayFails();
    expect(await logInLocally('dee')).toMatchObject(loggedInAs(idOf('dee')));

    gatewaySays('left');
    const wrongPassword = await hs.logIn('dee', 'wrong');
    expect(wrongPassword).toMatchObject(REFUSED);
    expect(await logInLocally('dee')).toEqual(wrongPassword);
    expect(await logInLocally(email('dee@example.org'))).toEqual(wrongPassword);
    gatewayFails();
    expect(await logInLocally('dee')).toEqual(wrongPassword);

    gatewaySays('active');
    expect(await logInLocally('dee')).toMatchObject(loggedInAs(idOf('dee')));
  });

  it('is refused after an update says that the person left, until they log in by the store', async () => {
    await linkWithPassword('eli');
    await hs.update(['eli', { standing: 'left' }]);
    gatewayFails();
    expect(await logInLocally('eli')).toMatchObject(REFUSED);
    await hs.logInLinked('eli');
    expect(await logInLocally('eli')).toMatchObject(loggedInAs(idOf('eli')));
  });

  it.each<[string, Answer]>([
    ['has links off', reply(200, { standing: 'off', keepsPassword: null })],
    ['is older', reply(404, {})],
  ])('is left to Synapse when the gateway %s', async (_case, answer) => {
    await hs.logInLinked('flo');
    await hs.setLocalPassword('flo');
    backend.onQuestion.standing = answer;
    expect(await logInLocally('flo')).toMatchObject(loggedInAs(idOf('flo')));
  });

  it('has no bearing on an unlinked account or a token login', async () => {
    await hs.setLocalPassword('local');
    expect(await logInLocally('local')).toMatchObject(loggedInAs(idOf('local')));
    expect(backend.asked('standing')).toEqual([]);

    const { access_token } = (await linkWithPassword('gil')).body;
    gatewaySays('left');
    expect(await logInLocally('gil')).toMatchObject(REFUSED);
    const issued = await fetch(`${hs.synapse.url}/_matrix/client/v1/login/get_token`, {
      method: 'POST',
      headers: { authorization: `Bearer ${access_token}` },
      body: '{}',
    });
    const token = JSON.parse(await issued.text()).login_token;
    expect(await hs.request('POST', '/login', { type: 'm.login.token', token })).toMatchObject(
      loggedInAs(idOf('gil')),
    );
  });

  it('is refused on an account that an earlier version noted as from a store', async () => {
    await hs.setLocalPassword('old');
    await hs.runSql(`INSERT INTO mxgate_account_origins VALUES ('${idOf('old')}', 'ldap')`);
    gatewayFails();
    expect(await logInLocally('old')).toMatchObject(REFUSED);
    gatewaySays('unlinked');
    expect(await logInLocally('old')).toMatchObject(REFUSED);
  });

  it.each([
    ['name', 'hana'],
    ['address', email('hana@example.org')],
  ])('waits once for a silent gateway, by %s', async (_by, who) => {
    await linkWithPassword('hana', ['hana@example.org']);
    backend.reset();
    backend.onUser = backend.onThreepid = () => {};
    expect(await logInLocally(who)).toMatchObject(loggedInAs(idOf('hana')));
    expect(backend.calls.filter(({ path }) => !/(isUserExpired|health)$/.test(path ?? ''))).toHaveLength(1);
  });

  it('is refused, but not erased, while the table is lost and the gateway cannot say', async () => {
    await linkWithPassword('ivy');
    await hs.logInLinked('jan');
    await hs.setLocalPassword('jan');
    await hs.runSql('DROP TABLE mxgate_accounts; DROP TABLE mxgate_account_origins');
    gatewayFails();
    expect([await logInLocally('ivy'), await logInLocally('jan')]).toMatchObject([REFUSED, REFUSED]);

    await hs.logInLinked('jan');
    gatewaySays('active', null);
    expect(await logInLocally('jan')).toMatchObject(REFUSED);
    gatewaySays('active', true);
    expect(await logInLocally('ivy')).toMatchObject(loggedInAs(idOf('ivy')));
  });

  it('stops mail to an address that moved to someone else', async () => {
    const { access_token } = (await hs.logInLinked('kit', ['team@example.org'])).body;
    const names = { app_display_name: 'Mail', device_display_name: 'Mail', lang: 'en', data: {} };
    const pusher = { kind: 'email', app_id: 'm.email', pushkey: 'team@example.org', ...names };
    expect((await hs.request('POST', '/pushers/set', pusher, access_token)).status).toBe(200);
    backend.onQuestion.address_holder = reply(200, { userId: idOf('lou') });
    await hs.logInLinked('lou', ['team@example.org']);
    expect((await hs.request('GET', '/pushers', undefined, access_token)).body).toEqual({ pushers: [] });
  });

  it('keeps an expired session expired through a restart with no gateway', async () => {
    const [gone, excepted] = [await hs.logInLinked('mia'), await hs.logInLinked('ned')];
    expect(backend.asked('isUserExpired').at(-1)).toMatchObject({ hasOwnCredentials: false });
    const statusOf = async ({ body }: typeof gone) =>
      (await hs.request('GET', '/account/whoami', undefined, body.access_token)).status;
    await hs.update(['ned', { standing: 'left' }]);
    backend.onQuestion.isUserExpired = reply(200, { action: 'expire' });
    expect(await statusOf(gone)).toBe(403);

    backend.reset();
    await hs.synapse.restart();
    expect([await statusOf(gone), await statusOf(excepted)]).toEqual([403, 200]);
    backend.onQuestion.isUserExpired = reply(200, { action: 'allow' });
    await expect.poll(() => statusOf(gone)).toBe(200);
  });
});
