import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { during } from '../support/lifetime.ts';
import { OPENLDAP, type OpenLdap, PEOPLE_DN, personEntry, startOpenLdap } from '../support/openldap.ts';
import { BLANK, KIM, PEOPLE, ROSALIND } from '../support/people.ts';
import { POSTGRES, type Postgres, startPostgres } from '../support/postgres.ts';
import { startRecorder } from '../support/recorder.ts';
import { describeWith, SYNAPSE } from '../support/requires.ts';
import type { Stack } from '../support/stack.ts';
import { registerAdmin } from '../support/synapse-accounts.ts';
import { CALLS_LOOPBACK, emailInvites } from './identity-server.ts';
import {
  ALLOW,
  clientOf,
  FORBIDDEN,
  gatewayWith,
  localUser,
  loggedIn,
  OK,
  startModuleStack,
} from './stack.ts';

const EXPIRED = { status: 403, json: { errcode: 'ORG_MATRIX_EXPIRED_ACCOUNT' } };
const STAFF = { username: 'sue', password: 'Sue-pass', roles: ['staff'] };
const dnOf = ({ username }) => `uid=${username},${PEOPLE_DN}`;

describeWith(
  [SYNAPSE, OPENLDAP, POSTGRES],
  'the built-in modules, with OpenLDAP and Synapse on PostgreSQL',
  () => {
    let ldap: OpenLdap;
    let postgres: Postgres;
    let stack: Stack;

    beforeAll(async () => {
      [ldap, postgres] = await Promise.all([
        startOpenLdap({ entries: [personEntry(STAFF)] }),
        startPostgres(),
      ]);
      const args = {
        host: '127.0.0.1',
        port: postgres.port,
        user: 'postgres',
        dbname: 'postgres',
        cp_min: 1,
      };
      stack = await startModuleStack(
        {
          memory: {},
          ldap: ldap.block({}, { preset: 'openldap', 'cache.ttl': '0' }),
          // It knows every account, which must not keep a leaver in.
          synapseSql: {
            enabled: true,
            type: 'postgresql',
            connection: `postgresql://postgres@127.0.0.1:${postgres.port}/postgres`,
          },
          modules: [
            {
              module: 'mxgate/room-roles',
              config: {
                createRoom: ['DEVS', 'staff'],
                invite: 'devs',
                publishRoom: 'editors',
                except: '@bot-*:example.org',
              },
            },
            { module: 'mxgate/leavers', config: { except: ['@blank:example.org'] } },
          ],
        },
        {
          ...CALLS_LOOPBACK,
          database: { name: 'psycopg2', args },
          room_list_publication_rules: [{ action: 'allow' }],
        },
      );
    });
    afterAll(async () => {
      await stack?.stop();
      await Promise.all([ldap?.stop(), postgres?.stop()]);
    });

    describe('room-roles', () => {
      it('lets a member of the group create a room and invite, and tells others why not', async () => {
        const [kim, rosalind, inviting] = [
          await loggedIn(stack, KIM),
          await loggedIn(stack, ROSALIND),
          await emailInvites(),
        ];
        expect(await rosalind.call('POST', '/createRoom', {})).toEqual({
          status: 403,
          json: { errcode: 'M_FORBIDDEN', error: 'You do not have a role that may create rooms.' },
        });
        const room = await kim.createRoom({ invite: [rosalind.userId] });
        expect(await rosalind.call('POST', `/join/${room}`, {})).toMatchObject(OK);

        for (const invite of [{ user_id: '@marks:example.org' }, inviting('new@example.net')]) {
          expect(await rosalind.call('POST', `/rooms/${room}/invite`, invite)).toMatchObject(FORBIDDEN);
          expect(await kim.call('POST', `/rooms/${room}/invite`, invite)).toMatchObject(OK);
        }
      });

      it('leaves no way to invite or publish through the creation of a room', async () => {
        const sue = await loggedIn(stack, STAFF);
        const invitee = '@marks:example.org';
        const member = { type: 'm.room.member', state_key: invitee, content: { membership: 'invite' } };
        for (const config of [
          { invite: [invitee] },
          { invite: { [invitee]: 1 } },
          { initial_state: [member] },
          {
            initial_state: [
              { type: 'm.room.third_party_invite', state_key: 't', content: { public_key: 'mine' } },
            ],
          },
          { visibility: 'public' },
        ])
          expect(await sue.call('POST', '/createRoom', config)).toMatchObject(FORBIDDEN);
        expect((await sue.call('GET', '/joined_rooms')).json.joined_rooms).toEqual([]);

        const room = await sue.createRoom();
        const selfMade = (content: object) =>
          sue.call('PUT', `/rooms/${room}/state/m.room.third_party_invite/token`, content);
        expect([await selfMade({ public_key: 'mine' }), await selfMade({})]).toMatchObject([FORBIDDEN, OK]);
        expect(await sue.call('PUT', `/directory/list/room/${room}`, { visibility: 'public' })).toMatchObject(
          FORBIDDEN,
        );
      });

      it('refuses an account that is in no store, unless it is excepted', async () => {
        expect(await (await localUser(stack)).call('POST', '/createRoom', {})).toMatchObject(FORBIDDEN);
        expect(
          await (await localUser(stack, 'bot-1')).call('POST', '/createRoom', { visibility: 'public' }),
        ).toMatchObject(OK);
      });
    });

    describe('leavers', () => {
      const [twin1, twin2] = PEOPLE.slice(-2);
      const disable = (person) => ldap.replace(dnOf(person), 'shadowExpire', ['1']);

      it('ends the open session of someone who is disabled, until they are back', async () => {
        const session = await loggedIn(stack, twin1);
        await disable(twin1);
        await expect.poll(session.whoami).toMatchObject(EXPIRED);
        await ldap.replace(dnOf(twin1), 'shadowExpire', []);
        await expect.poll(session.whoami).toMatchObject(OK);
      });

      it('also covers an account that an earlier password provider made', async () => {
        const admin = await registerAdmin(stack.synapse);
        const sessionOf = async (userId: string) => {
          await admin.putAccount(userId, {});
          const { access_token } = await admin.call('POST', `/v1/users/${userId}/login`, {});
          return clientOf(stack.gateway.url, userId, access_token);
        };
        const [old, bot] = [
          await sessionOf('@twin2:example.org'),
          await sessionOf('@passwordless-bot:example.org'),
        ];
        expect(await old.whoami()).toMatchObject(OK);
        // A request links the account, but only if the store answers within a second.
        await expect
          .poll(() => old.whoami().then(stack.gateway.logText))
          .toContain(`${old.userId} is now linked`);
        await disable(twin2);
        await expect.poll(old.whoami).toMatchObject(EXPIRED);
        expect(await bot.whoami()).toMatchObject(OK);
      });

      it('spares an excepted account, and a local one that only shares its name with a leaver', async () => {
        const sessions = [await loggedIn(stack, BLANK), await localUser(stack, 'marks')];
        const whoami = () => Promise.all(sessions.map((session) => session.whoami()));
        await whoami();
        for (const username of ['blank', 'marks']) await disable({ username });
        expect(await whoami()).toMatchObject([OK, OK]);
      });

      it('expires nobody while the store is down, when room-roles says so and does not refuse', async () => {
        const kim = await loggedIn(stack, KIM);
        await ldap.halt();
        expect(await kim.whoami()).toMatchObject(OK);
        expect(await kim.call('POST', '/createRoom', {})).toMatchObject({ status: 503 });
        expect(stack.gateway.warnings().join()).toContain('Store "ldap" failed');
        await ldap.resume();
      });
    });
  },
);

describe('the built-in modules', () => {
  const LEAVERS = [{ module: 'mxgate/leavers' }];
  const account = (store?: string) => ({ userId: '@gone:example.org', store, hasOwnCredentials: false });

  it('leavers expires someone who is gone, but not because their store was renamed', async () => {
    const { relay } = await gatewayWith(LEAVERS);
    expect(await relay('isUserExpired', account('old name'))).toEqual(ALLOW);
    expect(await relay('isUserExpired', account('memory'))).toEqual({ action: 'expire', store: 'memory' });
  });

  it('leavers follows someone who moved to another store', async () => {
    const { relay } = await gatewayWith(LEAVERS, {
      stores: [{ kind: 'memory', name: 'new', identities: [{ username: 'gone' }] }],
    });
    expect(await relay('isUserExpired', account('memory'))).toEqual({ action: 'allow', store: 'new' });
  });

  it('leavers spares the people of a back end that checks passwords and has no profiles', async () => {
    const backEnd = await during(startRecorder(() => [404, {}]));
    const { relay } = await gatewayWith(LEAVERS, { rest: { enabled: true, host: backEnd.url } });
    expect(await relay('isUserExpired', account())).toEqual(ALLOW);
  });

  it.each([
    ['a 404 in JSON', { action: 'expire' }, (response) => response.writeHead(404).end('{}')],
    [
      "a proxy's error page",
      { action: 'unknown' },
      (response) => response.writeHead(404).end('404 page not found'),
    ],
    ['silence', { action: 'unknown' }, () => {}],
  ])('leavers takes %s from a REST back end as %j', async (_, verdict, answer) => {
    const backEnd = await during(startRecorder((_, response) => void answer(response)));
    const { relay } = await gatewayWith(LEAVERS, {
      rest: { enabled: true, host: backEnd.url, timeout: '1h' },
    });
    // A back end that takes over a second gives `unknown` until its answer is in the cache.
    await expect.poll(() => relay('isUserExpired', account('rest'))).toMatchObject(verdict);
  });

  it('room-roles lets an invite from another server through', async () => {
    const { relay } = await gatewayWith([{ module: 'mxgate/room-roles', config: { invite: 'devs' } }]);
    const inviting = (inviter: string) =>
      relay('userMayInvite', { inviter, invitee: '@kim:example.org', roomId: '!r' });
    expect([await inviting('@a:example.net'), await inviting('@a:example.org')]).toMatchObject([
      ALLOW,
      { action: 'deny' },
    ]);
  });
});
