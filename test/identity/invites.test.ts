import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { freePort } from '../../scripts/servers/ports.ts';
import { redactedAddress } from '../../src/identity/invites/display-name.ts';
import { retryDelayMs } from '../../src/identity/invites/retry.ts';
import { generateSeed, signingKeyFromSeed, verifyJson } from '../../src/matrix/signed-json.ts';
import { targeting } from '../support/command.ts';
import { byName } from '../support/gateway.ts';
import { identityGateway, KIM_ID, startRestStore, V1, V2 } from '../support/identity.ts';
import { during } from '../support/lifetime.ts';
import { startRecorder } from '../support/recorder.ts';
import { startSmtp } from '../support/smtp.ts';

const STRANGER = 'stranger@home.example';
const EVERY_SECOND = { 'invite.resolution': { timer: 1, period: 'seconds' } };
const TOKENS = 'SELECT token FROM mxgate_invites';

describe('an invite to a stranger', () => {
  it('is stored for each room, mailed, and shown to the room in part', async () => {
    const smtp = await during(startSmtp());
    const { signIn, sql, call } = await identityGateway({
      ...smtp.config,
      'server.publicUrl': 'https://id.%SERVER_NAME%/',
    });
    const ann = await signIn();
    const first = await ann.invite('Stranger@Home.example', {
      room_name: 'Tea room',
      room_alias: '',
      room_avatar_url: '',
    });
    const second = await ann.invite(STRANGER, { room_id: '!other:example.org' });
    expect(sql(`${TOKENS} ORDER BY room_id DESC`)).toEqual([
      { token: first.json.token },
      { token: second.json.token },
    ]);
    expect(smtp.mailsTo(STRANGER).map(({ text }) => text.includes('Tea room'))).toEqual([true, false]);
    expect(first.json.display_name).toBe('str...@hom...');

    const keys: { public_key: string; key_validity_url: string }[] = first.json.public_keys;
    const paths = [`${V2}/pubkey/isvalid`, `${V2}/pubkey/ephemeral/isvalid`];
    expect(keys.map((key) => key.key_validity_url)).toEqual(
      paths.map((path) => `https://id.example.org${path}`),
    );
    const verdicts = [...paths, `${V1}/pubkey/isvalid`].flatMap((path) =>
      keys.map(async ({ public_key }) => (await call(`${path}?public_key=${public_key}`)).json.valid),
    );
    expect(await Promise.all(verdicts)).toEqual([true, false, false, true, true, false]);
  });

  it('is stored without a mail server, and names the host that was called as the validity URL', async () => {
    const { signIn, sql, gateway } = await identityGateway({ 'invite.fullDisplayName': true });
    const { json } = await (await signIn()).invite(STRANGER);
    expect(json.display_name).toBe(STRANGER);
    expect(json.public_keys[0].key_validity_url).toBe(
      `https://127.0.0.1:${gateway.port}${V2}/pubkey/isvalid`,
    );
    expect([sql(TOKENS).length, gateway.warnings()]).toEqual([
      1,
      [expect.stringContaining('threepid.medium')],
    ]);
  });

  it('is not kept if its mail fails, as the room will hear nothing of it', async () => {
    const { signIn, sql } = await identityGateway({
      'threepid.medium.email': {
        'identity.from': 'matrix@example.org',
        'connectors.smtp': { host: '127.0.0.1', port: await freePort() },
      },
    });
    expect((await (await signIn()).invite(STRANGER)).outcome).toEqual([400, 'M_EMAIL_SEND_ERROR']);
    expect(sql(TOKENS)).toEqual([]);
  });

  it("must be the caller's own, well-formed, and within the limits", async () => {
    const smtp = await during(startSmtp());
    const limits = { 'rateLimits.invites.count': 2, 'rateLimits.messagesPerAddress.count': 1 };
    const { signIn, sql } = await identityGateway({ ...smtp.config, ...limits });
    const ann = await signIn();
    expect((await ann.invite(STRANGER, { sender: KIM_ID })).outcome).toEqual([403, 'M_FORBIDDEN']);
    expect((await ann.invite(STRANGER, { room_id: '!\0' })).outcome).toEqual([400, 'M_INVALID_PARAM']);
    expect((await ann.invite('a\ud800@home.example')).outcome).toEqual([400, 'M_INVALID_EMAIL']);
    for (const status of [200, 200, 429]) expect((await ann.invite(STRANGER)).status).toBe(status);
    expect([sql(TOKENS).length, smtp.mails.length]).toEqual([2, 1]);
  });

  it('needs a medium that can carry a message, unless a store knows the address', async () => {
    const identities = [{ username: 'pat', threepids: [{ medium: 'badge', address: '17' }] }];
    const { signIn, sql, homeserver } = await identityGateway({ memory: { enabled: true, identities } });
    const ann = await signIn();
    expect((await ann.invite(STRANGER, { medium: 'pigeon' })).outcome).toEqual([400, 'M_UNRECOGNIZED']);
    expect(sql(TOKENS)).toEqual([]);
    await ann.invite('17', { medium: 'badge' });
    await expect.poll(homeserver.deliveries).toMatchObject([{ mxid: '@pat:example.org' }]);
  });

  it('follows invite.policy, though the caller went round the homeserver', async () => {
    const { signIn } = await identityGateway({ 'invite.policy.ifSender.hasRole': ['devs'] });
    expect((await (await signIn()).invite(STRANGER)).status).toBe(403);
    expect((await (await signIn(KIM_ID)).invite(STRANGER)).status).toBe(200);
  });

  it('lets its address register', async () => {
    const { signIn, gateway } = await identityGateway({ 'register.policy.allowed': false });
    const register = async () =>
      (await gateway.post('/_matrix/client/v3/register/email/requestToken', { email: STRANGER })).status;
    expect(await register()).toBe(403);
    await (await signIn()).invite(STRANGER);
    expect(await register()).toBe(200);
  });

  it("is signed by sign-ed25519 with the caller's key, never ours", async () => {
    const ann = await (await identityGateway()).signIn();
    const { token, public_keys } = (await ann.invite(STRANGER)).json;
    const seed = generateSeed();
    const sign = (token: string) =>
      ann.call(`${V2}/sign-ed25519`, { mxid: KIM_ID, token, private_key: seed });
    const { json } = await sign(token);
    expect(json).toMatchObject({ mxid: KIM_ID, sender: ann.userId, token });
    expect(verifyJson(json, 'example.org', signingKeyFromSeed('ed25519:0', seed))).toBe(true);
    expect(verifyJson(json, 'example.org', { id: 'ed25519:0', publicKey: public_keys[0].public_key })).toBe(
      false,
    );
    expect((await sign('unknown')).outcome).toEqual([404, 'M_UNRECOGNIZED']);
  });

  it('never shows the room a whole name or domain', () => {
    const part = fc.stringMatching(/^[a-zé😀]{1,12}$/u);
    fc.assert(
      fc.property(part, part, (name, domain) => {
        const [shownName, shownDomain] = redactedAddress({
          medium: 'email',
          address: `${name}@${domain}`,
        }).split('@');
        expect([shownName.includes(name), shownDomain.includes(domain)]).toEqual([false, false]);
        expect(shownName).not.toMatch(/\p{Cs}/u);
      }),
    );
  });
});

describe('a pending invite', () => {
  async function pending(config: object = {}) {
    const holders: Record<string, string> = {};
    const rest = await during(startRestStore(holders));
    const service = await identityGateway({ ...rest.config, ...config });
    const { json } = await (await service.signIn()).invite(STRANGER);
    return { ...service, holders, invite: json };
  }

  it('is delivered on the timer, signed, and then forgotten', async () => {
    const { holders, homeserver, invite, sql, gateway } = await pending(EVERY_SECOND);
    holders[STRANGER] = 'new';
    await expect.poll(() => sql(TOKENS)).toEqual([]);

    const [{ invites, ...top }] = homeserver.deliveries();
    const binding = { medium: 'email', address: STRANGER, mxid: '@new:example.org' };
    const signed = { mxid: binding.mxid, token: invite.token, signatures: expect.anything() };
    expect([top, invites]).toEqual([
      binding,
      [{ ...binding, room_id: '!room:example.org', sender: '@ann:example.org', signed }],
    ]);
    const key = { id: 'ed25519:0', publicKey: invite.public_keys[0].public_key };
    expect(verifyJson(invites[0].signed, 'example.org', key)).toBe(true);
    expect(gateway.logText()).not.toContain(STRANGER);
  });

  it('is delivered at once after a login, at a worker that has not seen the invite', async () => {
    const holders: Record<string, string> = {};
    const { signIn, another, homeserver } = await identityGateway(
      (await during(startRestStore(holders))).config,
    );
    const idle = await another();
    await (await signIn()).invite(STRANGER);
    holders[STRANGER] = 'new';
    await idle.login(byName('new'));
    await expect.poll(homeserver.deliveries).toMatchObject([{ mxid: '@new:example.org' }]);
  });

  it('expires, and takes its ephemeral key with it', async () => {
    const { sql, homeserver, invite, call } = await pending({
      ...EVERY_SECOND,
      'invite.expiration.after': 10,
    });
    sql('UPDATE mxgate_invites SET created_at = created_at - 600000');
    await expect.poll(() => sql(TOKENS)).toEqual([]);
    const { json } = await call(
      `${V2}/pubkey/ephemeral/isvalid?public_key=${invite.public_keys[1].public_key}`,
    );
    expect([json.valid, homeserver.deliveries()]).toEqual([false, []]);
  });

  it('is delivered after a password check, to someone whose store knows their address only then', async () => {
    const profile = { three_pids: [{ medium: 'email', address: STRANGER }] };
    const backEnd = await during(
      startRecorder(({ json }) =>
        json.auth ? { auth: { success: true, id: { type: 'localpart', value: 'new' }, profile } } : {},
      ),
    );
    const { signIn, gateway, homeserver } = await identityGateway({
      rest: { enabled: true, host: backEnd.url },
    });
    await (await signIn()).invite(STRANGER);
    await gateway.checkCredentials('@new:example.org', 'a password');
    await expect.poll(homeserver.deliveries).toMatchObject([{ mxid: '@new:example.org' }]);
  });

  it('waits for its own signing key', async () => {
    const { sql, homeserver, holders, gateway } = await pending(EVERY_SECOND);
    sql("UPDATE mxgate_invites SET public_key = 'on a volume that is not mounted'");
    holders[STRANGER] = 'new';
    await expect.poll(gateway.warnings).toContainEqual(expect.stringContaining('Check key.path'));
    expect([homeserver.deliveries(), sql(TOKENS).length]).toEqual([[], 1]);
  });

  it.each([
    [{ resolveTo: '@expired:example.org' }, '', '@expired:example.org'],
    [{ resolveTo: '@expired:example.org' }, 'new', '@new:example.org'],
    [{ enabled: false }, 'new', '@new:example.org'],
  ])(
    'that is old goes, with the expiration %j and the holder %j, to %s',
    async (expiration, holder, mxid) => {
      const { sql, homeserver, holders } = await pending({
        ...EVERY_SECOND,
        'invite.expiration': expiration,
      });
      sql('UPDATE mxgate_invites SET created_at = 1');
      holders[STRANGER] = holder;
      await expect.poll(homeserver.deliveries).toMatchObject([{ mxid }]);
    },
  );
});

describe('a delivery under way', () => {
  it('is finished before the gateway closes, and so not made twice', async () => {
    let answer = () => {};
    const { signIn, homeserver, sql, gateway } = await identityGateway(
      {},
      () => new Promise((resolve) => (answer = () => resolve({}))),
    );
    await (await signIn()).invite('kim@example.org');
    await expect.poll(homeserver.deliveries).toHaveLength(1);
    const stopping = gateway.stop();
    await expect.poll(() => fetch(gateway.url).then(Boolean, () => false)).toBe(false);
    answer();
    await stopping;
    expect(sql(TOKENS)).toEqual([]);
  });
});

describe('a delivery that fails', () => {
  it('is tried again until it arrives', async () => {
    const replies = [[403, {}], [502, {}], {}];
    const { signIn, homeserver, sql, gateway } = await identityGateway({}, () => replies.shift());
    await (await signIn()).invite('kim@example.org');
    await expect.poll(() => sql(TOKENS)).toEqual([]);
    expect(homeserver.deliveries()).toHaveLength(3);
    expect(gateway.warnings()).toEqual([expect.stringMatching(/Cannot deliver.*502/)]);
  });

  it('is not repeated until the homeserver answers again, as it may still be working on the first', async () => {
    let isStuck = true;
    const homeserver = await during(
      startRecorder(({ url }) =>
        url.includes('/userinfo') ? { sub: '@ann:example.org' } : isStuck ? [504, {}] : {},
      ),
    );
    const { signIn, sql } = await identityGateway(targeting(homeserver.url));
    const asked = () => homeserver.requests.slice(1).map(({ url }) => url.split('/').at(-1));
    await (await signIn()).invite('kim@example.org');
    await expect.poll(asked).toEqual(['onbind', 'version']);
    isStuck = false;
    await expect.poll(() => sql(TOKENS)).toEqual([]);
    expect(asked()).toEqual(['onbind', 'version', 'version', 'onbind']);
  });

  it('is given up once the homeserver has had time to write the event, and still refuses', async () => {
    const { signIn, sql, gateway } = await identityGateway({}, () => [403, {}]);
    await (await signIn()).invite('kim@example.org');
    sql('UPDATE mxgate_invites SET created_at = created_at - 120000');
    await expect.poll(gateway.warnings).toContainEqual(expect.stringContaining('Gave up'));
    expect(sql(TOKENS)).toEqual([]);
  });

  it('waits twice as long each time, up to an hour, for a week', () => {
    const delay = (attempts: number, now: number) =>
      retryDelayMs(
        { attempts, created_at: 0, resolved_at: 0 },
        { kind: 'refused', status: 404, reason: '' },
        now,
      );
    expect([0, 1, 2, 2000].map((attempts) => delay(attempts, 6 * 86_400_000))).toEqual([
      1000, 2000, 4000, 3_600_000,
    ]);
    expect(delay(0, 7 * 86_400_000)).toBeUndefined();
  });
});
