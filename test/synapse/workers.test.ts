import { afterAll, beforeAll, expect, it } from 'vitest';
import { targeting } from '../support/command.ts';
import { runDoctor } from '../support/doctor.ts';
import { startGateway } from '../support/gateway.ts';
import { during } from '../support/lifetime.ts';
import { MEMORY_STORE, ROSALIND } from '../support/people.ts';
import { POSTGRES, type Postgres, startPostgres } from '../support/postgres.ts';
import { REDIS, startRedis } from '../support/redis.ts';
import { describeWith, SYNAPSE } from '../support/requires.ts';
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

describeWith([SYNAPSE, POSTGRES, REDIS], 'the Synapse module on a worker, with PostgreSQL', () => {
  let postgres: Postgres;
  let redis: Awaited<ReturnType<typeof startRedis>>;
  afterAll(() => Promise.all([postgres?.stop(), redis?.stop()]));
  const hs = new Homeserver(async (endpoint) => {
    [postgres, redis] = await Promise.all([startPostgres(), startRedis()]);
    const policy = { login: { profile: { name: true } } };
    return {
      postgres: { port: postgres.port, database: 'postgres', user: 'postgres' },
      redis: redis.url,
      settings: { modules: moduleEntry({ endpoint, secret: SECRET, policy }) },
    };
  });
  const { backend } = hs;
  beforeAll(async () => {
    hs.workerUrl = await hs.synapse.startWorker();
  });

  it('makes one link of first logins on both processes', async () => {
    await hs.admin.putAccount(idOf('ann'), {});
    backend.onUser = accept({ account: { adopt: 'passwordless' } });
    const body = JSON.stringify({ type: 'm.login.password', user: 'ann', password: 'any' });
    const logins = [hs.workerUrl, hs.synapse.url, hs.workerUrl, hs.synapse.url].map((url) =>
      fetch(`${url}/_matrix/client/v3/login`, { method: 'POST', body }),
    );
    expect((await Promise.all(logins)).map(({ status }) => status)).toEqual([200, 200, 200, 200]);
    expect(await hs.externalIdsOf('ann')).toEqual([markOf('ann')]);
    expect(await hs.update(['ann'])).toEqual([outcome('ann', 'linked', false)]);
  });

  it("erases a later password, and refuses a leaver's own", async () => {
    expect(await hs.logInLinked('bob')).toMatchObject(loggedInAs(idOf('bob')));
    await hs.setLocalPassword('bob');
    await hs.setLocalPassword('cat');
    await hs.logInLinked('cat');
    backend.onQuestion.standing = reply(200, { standing: 'left', keepsPassword: null });
    for (const name of ['bob', 'cat']) expect(await hs.logIn(name, LOCAL_PASSWORD)).toMatchObject(REFUSED);
    const { body } = await hs.accounts({ op: 'list', after: '@b', limit: 2, only: 'linked' });
    expect(body.accounts).toMatchObject([{ hasPassword: false }, { hasPassword: true }]);
  });

  it('keeps no device of doctor --user, although a worker serves no logout', async () => {
    const config = {
      ...MEMORY_STORE,
      ...targeting(String(hs.workerUrl)),
      'internal.secret': SECRET,
      'accounts.links': false,
    };
    const gateway = await during(startGateway(undefined, config));
    backend.onUser = async (response, call) => {
      const { json } = await gateway.post(String(call.path), call.body, {
        authorization: `Bearer ${SECRET}`,
      });
      reply(200, json)(response, call);
    };
    const { username, password } = ROSALIND;
    const { checks } = await runDoctor(
      { ...config, 'server.port': gateway.port },
      { user: username },
      password,
    );
    expect(checks.filter(({ check }) => check === 'passwords')).toMatchObject([{ status: 'ok' }]);
    expect(await hs.admin.call('GET', `/v2/users/${idOf(username)}/devices`)).toMatchObject({ devices: [] });
  });

  it('updates names and addresses, and unlinks', async () => {
    await hs.logInLinked('dan', ['desk@example.org']);
    await hs.logInLinked('eve');
    expect(
      await hs.update(
        ['eve', { displayName: 'Eve', threepids: [email('desk@example.org')] }],
        ['dan', { threepids: [] }],
      ),
    ).toEqual([outcome('eve', 'linked', false), outcome('dan', 'linked', false)]);
    expect([await hs.nameOf('eve'), await hs.addressesOf('eve')]).toEqual(['Eve', ['desk@example.org']]);

    const onMainProcess = () =>
      hs.admin.call('GET', '/v1/auth_providers/oidc-mxgate/users/dan').catch(String);
    expect(await onMainProcess()).toEqual({ user_id: idOf('dan') });
    expect(await hs.update(['dan', { standing: 'unlinked' }])).toEqual([outcome('dan', 'unlinked')]);
    await expect.poll(onMainProcess).toContain('404');
  });
});
