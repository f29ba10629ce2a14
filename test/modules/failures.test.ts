import { describe, expect, it } from 'vitest';
import { byName, startGateway } from '../support/gateway.ts';
import { during } from '../support/lifetime.ts';
import { KIM } from '../support/people.ts';
import { describeWith, SYNAPSE } from '../support/requires.ts';
import {
  ALLOW,
  clientOf,
  DENY,
  FORBIDDEN,
  gatewayWith,
  localUser,
  OK,
  scripted,
  startModuleStack,
  WITH_SECRET,
} from './stack.ts';

const INVITE = { inviter: '@a:example.org', invitee: '@b:example.org', roomId: '!r:example.org' };
const UNAVAILABLE = { status: 503, json: { errcode: 'M_UNKNOWN' } };
const inviteCheck = (userMayInvite, entry = {}) => scripted((api) => api.register({ userMayInvite }), entry);

describe('a check whose module fails', () => {
  describe.each([
    ['throws', () => Promise.reject(new Error('broken')), 'broken'],
    ['is late', () => new Promise(() => {}), 'no answer within 50ms'],
    ['returns nothing', () => {}, 'the value: Invalid input'],
    ['returns a boolean', () => true, 'the value: Invalid input'],
  ])('because it %s', (_, check, reason) => {
    it('fails closed by default, with one line in the log', async () => {
      const { relay, warnings } = await gatewayWith([
        inviteCheck(check, { timeout: '50ms' }),
        inviteCheck(() => ALLOW),
      ]);
      expect([await relay('userMayInvite', INVITE), await relay('userMayInvite', INVITE)]).toEqual(
        Array(2).fill({ action: 'fail' }),
      );
      expect(warnings()).toEqual([expect.stringContaining(`failed in userMayInvite: ${reason}`)]);
    });

    it('leaves it to the next module with onFailure: allow', async () => {
      const { relay } = await gatewayWith([
        inviteCheck(check, { timeout: '50ms', onFailure: 'allow' }),
        inviteCheck(() => DENY),
      ]);
      expect(await relay('userMayInvite', INVITE)).toEqual(DENY);
    });
  });
});

describe('an event check whose module throws', () => {
  const check = (checkEventForSpam) => scripted((api) => api.register({ checkEventForSpam }));
  const broken = check(() => Promise.reject(new Error('broken')));
  const from = (sender: string) => ({
    event: {
      event_id: '$e',
      room_id: '!r',
      type: 'm.room.message',
      sender,
      origin_server_ts: 1,
      content: {},
    },
  });

  it("fails for this server's event only, so that an older Synapse module loses no other", async () => {
    const { relay } = await gatewayWith([broken]);
    expect(await relay('checkEventForSpam', from('@a:example.org'))).toEqual({ action: 'fail' });
    expect(await relay('checkEventForSpam', from('@a:example.org:8448'))).toEqual(ALLOW);
    const handedBack = { ...from('@a:example.org').event, type: 'm.room.member' };
    expect(await relay('checkEventForSpam', { event: handedBack })).toEqual(ALLOW);
  });

  it("leaves another server's event to the next module", async () => {
    const { relay } = await gatewayWith([broken, check(() => DENY)]);
    expect(await relay('checkEventForSpam', from('@a:partner.test'))).toEqual(DENY);
  });
});

describe('the relay', () => {
  const PATH = '/_matrix-internal/modules/v1/userMayInvite';

  it('needs internal.secret, even from loopback', async () => {
    for (const config of [{}, WITH_SECRET]) {
      const gateway = await during(startGateway(undefined, config));
      expect(await gateway.post(PATH, INVITE)).toMatchObject(FORBIDDEN);
    }
  });

  it('allows what no module checks, and names what is wrong with a call', async () => {
    const { relay } = await gatewayWith([]);
    expect(await relay('userMayInvite', INVITE)).toEqual(ALLOW);
    expect(await relay('userMayInvite', { ...INVITE, roomId: 1 })).toMatchObject({
      errcode: 'M_BAD_JSON',
      error: expect.stringContaining('roomId'),
    });
    expect(await relay('constructor', {})).toMatchObject({ errcode: 'M_UNRECOGNIZED' });
  });
});

describeWith([SYNAPSE], 'Synapse while the gateway is down', () => {
  it('refuses logins, follows onFailure for checks, and keeps each last verdict on expiry', async () => {
    const allow = () => ALLOW;
    const modules = [
      scripted(
        (api) =>
          api.register({
            checkEventForSpam: allow,
            checkEventAllowed: allow,
            userMayInvite: allow,
            check3pidAuth: allow,
          }),
        { onFailure: 'allow' },
      ),
      scripted((api) =>
        api.register({
          userMayInvite: allow,
          checkVisibilityCanBeModified: allow,
          onUserRegistration: allow,
          isUserExpired: ({ userId }) => (userId.startsWith('@left') ? { action: 'expire' } : ALLOW),
        }),
      ),
    ];
    const stack = await during(
      startModuleStack({ modules }, { room_list_publication_rules: [{ action: 'allow' }] }),
    );
    const directly = async (name: string) => {
      const { userId, token } = await localUser(stack, name);
      return clientOf(stack.synapse.url, userId, token);
    };
    const [ann, left] = [await directly('ann'), await directly('left')];
    const room = await ann.createRoom();
    const logIn = () =>
      ann.call('POST', '/login', {
        type: 'm.login.password',
        identifier: byName(KIM.username),
        password: KIM.password,
      });
    expect([await logIn(), await left.whoami()]).toMatchObject([OK, { status: 403 }]);

    await stack.gateway.stop();
    expect(await logIn()).toMatchObject(FORBIDDEN);
    expect(await ann.say(room, 'still here')).toMatchObject(OK);
    expect(await ann.call('POST', `/rooms/${room}/invite`, { user_id: left.userId })).toMatchObject(
      UNAVAILABLE,
    );
    expect(await ann.call('PUT', `/directory/list/room/${room}`, { visibility: 'public' })).toMatchObject({
      status: 403,
    });
    expect(await left.whoami()).toMatchObject({ json: { errcode: 'ORG_MATRIX_EXPIRED_ACCOUNT' } });
    expect(await (await directly('newcomer')).whoami()).toMatchObject(OK);
    expect(stack.synapse.output().match(/Could not relay checkEventForSpam/g)).toHaveLength(1);
  });

  it('does not let a client cause the failure that onFailure: allow forgives', async () => {
    const onCreateRoom = ({ config }) => ({ action: 'replace', config: { ...config, name: 'Forced' } });
    const modules = [scripted((api) => api.register({ onCreateRoom }), { onFailure: 'allow' })];
    const ann = await localUser(await during(startModuleStack({ modules })));
    for (const value of ['1e999', JSON.stringify('x'.repeat(1_100_000))])
      expect(await ann.call('POST', '/createRoom', Buffer.from(`{"x":${value}}`))).toMatchObject(UNAVAILABLE);
  });

  it('asks about expiry once for many requests, and with onFailure: deny never calls a failure an expiry', async () => {
    const asked: string[] = [];
    const isUserExpired = ({ userId }) =>
      asked.push(userId) && userId.startsWith('@ann') ? ALLOW : Promise.reject(new Error('broken'));
    const modules = [scripted((api) => api.register({ isUserExpired }), { onFailure: 'deny' })];
    const stack = await during(startModuleStack({ modules }, {}, { expiry_cache: 600 }));
    const ann = await localUser(stack, 'ann');
    for (let count = 0; count < 5; count++) expect(await ann.whoami()).toMatchObject(OK);
    expect(asked).toEqual([ann.userId]);
    expect(await (await localUser(stack, 'bob')).whoami()).toMatchObject(UNAVAILABLE);
  });
});
