import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Direction, type MatrixClient, SERVICE_TYPES } from 'matrix-js-sdk';
import { Agent, fetch as fetchWith } from 'undici';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { freePort } from '../../scripts/servers/ports.ts';
import { type Synapse, startSynapse } from '../../scripts/servers/synapse.ts';
import { makeCertificates } from '../support/certificates.ts';
import { configFile, mxgate, startServing, targeting } from '../support/command.ts';
import { byName } from '../support/gateway.ts';
import { actingAs, KIM_ID, NO_RECURSION, startRestStore, stateIn, V2 } from '../support/identity.ts';
import { signIn } from '../support/matrix-client.ts';
import { OPENLDAP, type OpenLdap, PEOPLE_DN, startOpenLdap } from '../support/openldap.ts';
import { BLANK, KIM, ROSALIND, type TestPerson, ZOE } from '../support/people.ts';
import { describeWith, SYNAPSE } from '../support/requires.ts';
import { type Smtp, startSmtp } from '../support/smtp.ts';
import { INTERNAL_SECRET, moduleSettings } from '../support/stack.ts';
import { startTlsFront } from '../support/tls-front.ts';

const TERMS_URL = 'https://example.org/terms';

describeWith([SYNAPSE, OPENLDAP], 'the identity service, with Synapse, LDAP, SMTP and matrix-js-sdk', () => {
  const holders: Record<string, string> = { 'remy@example.org': 'remy' };
  let folder: string;
  let config: string;
  let ldap: OpenLdap;
  let smtp: Smtp;
  let synapse: Synapse;
  let rest: Awaited<ReturnType<typeof startRestStore>>;
  let front: Awaited<ReturnType<typeof startTlsFront>>;
  let gateway: Awaited<ReturnType<typeof startServing>>;
  let dispatcher: Agent;
  let host: Awaited<ReturnType<typeof clientOf>>;

  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'mxgate-identity-'));
    const port = await freePort();
    const certificates = makeCertificates(folder);
    dispatcher = new Agent({ connect: { ca: certificates.ca } });
    const settings = {
      ...moduleSettings(port),
      ip_range_whitelist: ['127.0.0.1'],
      use_insecure_ssl_client_just_for_testing_do_not_use: true,
      rc_third_party_invite: { per_second: 1000, burst_count: 1000 },
    };
    [ldap, smtp, rest, front, synapse] = await Promise.all([
      startOpenLdap(),
      startSmtp(),
      startRestStore(holders),
      startTlsFront(port, certificates),
      startSynapse({ settings }),
    ]);
    const keys = {
      ...{ ...targeting(synapse.url), ...NO_RECURSION, ...smtp.config, ...stateIn(join(folder, 'state.db')) },
      ldap: ldap.block(),
      rest: { host: rest.url, 'identity.enabled': true },
      'server.port': port,
      'internal.secret': INTERNAL_SECRET,
      'invite.resolution': { timer: 1, period: 'seconds' },
      'policy.policies': { terms: { version: '1', terms: { en: { name: 'Terms', url: TERMS_URL } } } },
    };
    config = configFile(keys, join(folder, 'config.yaml'));
    gateway = await startServing(config);
    host = await clientOf(ROSALIND);
  });

  afterAll(async () => {
    await Promise.all([gateway, synapse, ldap, smtp, rest, front].map((server) => server?.stop()));
    await dispatcher.close();
    rmSync(folder, { recursive: true });
  });

  /** Logs in and signs up with the identity service, as Element does. */
  async function clientOf({ username, password }: TestPerson) {
    const fetchFn = ((url: URL, init: object) =>
      fetchWith(url, { ...init, dispatcher })) as unknown as typeof fetch;
    const identityServer = { getAccessToken: async () => token };
    const client = await signIn(gateway.url, byName(username), password, {
      idBaseUrl: front.url,
      fetchFn,
      identityServer,
    });
    const token: string = (await client.registerWithIdentityServer(await client.getOpenIdToken())).token;
    await client.agreeToTerms(SERVICE_TYPES.IS, front.url, token, [TERMS_URL]);
    return { client, token, userId: client.getSafeUserId() };
  }

  async function inviteToNewRoom(email: string) {
    const { room_id } = await host.client.createRoom({ name: 'Tea room' });
    await host.client.inviteByEmail(room_id, email);
    const ofType = async (wanted: string) =>
      (await host.client.roomState(room_id)).filter(({ type }) => type === wanted);
    return {
      roomId: room_id,
      thirdPartyInvites: () => ofType('m.room.third_party_invite'),
      invited: async () =>
        (await ofType('m.room.member'))
          .filter(({ content }) => content.membership === 'invite')
          .map(({ state_key }) => state_key),
    };
  }

  async function publish(client: MatrixClient, token: string, email: string) {
    const { sid } = await client.requestEmailToken(email, 'a-secret', 1, undefined, token);
    await fetch(gateway.url + /\/_matrix\S+/.exec(smtp.mailsTo(email).at(-1)?.text ?? '')?.[0]);
    await client.bindThreePid({
      sid,
      client_secret: 'a-secret',
      id_server: front.host,
      id_access_token: token,
    });
  }

  it("serves the SDK's calls", async () => {
    const { client, token, userId } = host;
    expect(await client.getIdentityAccount(token)).toEqual({ user_id: userId });
    expect(await client.getTerms(SERVICE_TYPES.IS, front.url)).toMatchObject({
      policies: { terms: { version: '1' } },
    });
    expect(await client.lookupThreePid('email', 'Kim@example.org', token)).toMatchObject({ mxid: KIM_ID });
    const asked: [string, string][] = [
      ['msisdn', '447700900123'],
      ['email', 'nobody@example.org'],
    ];
    expect(await client.bulkLookupThreePids(asked, token)).toEqual({ threepids: [[...asked[0], KIM_ID]] });
  });

  it('turns an email invite to someone in LDAP, who has never logged in, into a normal invite', async () => {
    const room = await inviteToNewRoom('kim@example.org');
    expect([await room.invited(), await room.thirdPartyInvites(), smtp.mails]).toEqual([[KIM_ID], [], []]);
    const kim = await clientOf(KIM);
    await kim.client.joinRoom(room.roomId);
    expect((await kim.client.getJoinedRooms()).joined_rooms).toEqual([room.roomId]);
  });

  it.each([
    ['in a store without a listing', 'remy@example.org', '@remy:example.org'],
    ['whose address was typed in capitals', 'KIM@Example.org', KIM_ID],
  ])('invites someone %s live, with no mail', async (_, email, userId) => {
    const room = await inviteToNewRoom(email);
    await expect.poll(room.invited).toEqual([userId]);
    expect([(await room.thirdPartyInvites()).length, smtp.mailsTo(email.toLowerCase())]).toEqual([1, []]);
  });

  it('mails a stranger, and invites them once they are in LDAP, though it was killed in between', async () => {
    const room = await inviteToNewRoom('newcomer@home.example');
    await gateway.stop('SIGKILL');
    expect(smtp.mailsTo('newcomer@home.example')).toMatchObject([
      { text: expect.stringContaining('Tea room') },
    ]);
    await ldap.replace(`uid=${BLANK.username},${PEOPLE_DN}`, 'mail', ['Newcomer@home.example']);
    gateway = await startServing(config);

    await expect.poll(room.invited).toEqual(['@blank:example.org']);
    expect(await room.thirdPartyInvites()).toMatchObject([{ content: { display_name: 'new...@hom...' } }]);
    expect(gateway.output()).not.toContain('newcomer');
  });

  it('binds through Synapse, delivers what was waiting, and unbinds on its signature alone', async () => {
    const email = 'zoe@home.example';
    const room = await inviteToNewRoom(email);
    const zoe = await clientOf(ZOE);
    await publish(zoe.client, zoe.token, email);
    await expect.poll(room.invited).toEqual([zoe.userId]);

    const { holdersOf, call } = actingAs(gateway.url, host.userId, host.token);
    const body = { mxid: zoe.userId, threepid: { medium: 'email', address: email } };
    const forged = `X-Matrix origin="example.org",key="ed25519:a_local",sig="${'A'.repeat(86)}"`;
    expect((await call(`${V2}/3pid/unbind`, body, { authorization: forged })).json.error).toContain(
      'signature is wrong',
    );
    expect(await holdersOf(email)).toEqual([zoe.userId, zoe.userId]);

    expect(await zoe.client.unbindThreePid('email', email)).toEqual({ id_server_unbind_result: 'success' });
    expect(await holdersOf(email)).toEqual([undefined, undefined]);
    expect(await zoe.client.unbindThreePid('email', email)).toEqual({ id_server_unbind_result: 'success' });
  });

  it('makes one invite, though Synapse freezes for 36 s during the delivery', async () => {
    const room = await inviteToNewRoom('late@home.example');
    const deliveries = () => gateway.output().split('Delivered an invite').length;
    const before = deliveries();
    synapse.signal('SIGSTOP');
    holders['late@home.example'] = 'late';
    await sleep(36_000);
    synapse.signal('SIGCONT');

    await expect.poll(deliveries).toBe(before + 1);
    const { chunk } = await host.client.createMessagesRequest(room.roomId, null, 100, Direction.Backward);
    expect(chunk.filter(({ content }) => content.membership === 'invite')).toHaveLength(1);
  });

  it('passes the doctor', async () => {
    const { checks } = JSON.parse((await mxgate(['doctor', '--json', '-c', config])).stdout);
    const ours = checks.filter(({ check }: { check: string }) =>
      ['state', 'mail', 'identity'].includes(check),
    );
    expect(ours).toMatchObject([{ status: 'ok' }, { status: 'ok' }, { status: 'ok' }]);
  });
});
