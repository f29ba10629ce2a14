import { mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { type Synapse, startSynapse } from '../../../scripts/servers/synapse.ts';
import { byEmail, startGateway, startStores } from '../../support/gateway.ts';
import { during } from '../../support/lifetime.ts';
import { identities, PEOPLE } from '../../support/people.ts';
import { POSTGRES, type Postgres, startPostgres } from '../../support/postgres.ts';
import { startRecorder } from '../../support/recorder.ts';
import { describeWith, SYNAPSE } from '../../support/requires.ts';
import { type Admin, registerAdmin } from '../../support/synapse-accounts.ts';
import { listAll, type Subject, searchIds, storeContract } from '../contract.ts';
import { email, KIM_ID } from '../sql/engine-suite.ts';
import { exampleConfigs, examples } from '../sql/manual.ts';

const AVATAR = 'mxc://example.org/kim';
const LEFT_OUT = ['gone', 'locked', 'support', 'bridged'];

/** Starts Synapse with the contract's people, and one account of each sort that is not a person. */
async function startPopulated(folder: string, settings: object = {}) {
  const bridge = {
    id: 'bridge',
    url: null,
    as_token: 'as-token',
    hs_token: 'hs-token',
    sender_localpart: 'bridge',
  };
  const namespaces = { users: [{ exclusive: true, regex: '@bridged:.*' }] };
  writeFileSync(join(folder, 'bridge.json'), JSON.stringify({ ...bridge, namespaces }));
  const synapse = await startSynapse({
    settings: {
      allow_guest_access: true,
      app_service_config_files: [join(folder, 'bridge.json')],
      ...settings,
    },
  });
  const admin = await registerAdmin(synapse);
  const put = (name: string, fields: Record<string, unknown>) =>
    admin.putAccount(`@${name}:example.org`, fields);
  const register = async (query: string, body: object, headers = {}) => {
    const url = `${synapse.url}/_matrix/client/v3/register${query}`;
    const reply = await fetch(url, { method: 'POST', body: JSON.stringify(body), headers });
    if (!reply.ok) throw new Error(await reply.text());
  };

  const localparts: Record<string, string> = { zoë: 'zoe', 40417: 'sam' };
  for (const { username, displayName, email: address, phone } of PEOPLE) {
    await put(localparts[username] ?? username.toLowerCase(), {
      displayname: displayName,
      threepids: [
        address && email(address),
        phone && { medium: 'msisdn', address: phone.replace(/\D/g, '') },
      ].filter(Boolean),
    });
  }
  await put('kim.lane', { avatar_url: AVATAR });

  await register('?kind=guest', {});
  const bridged = { type: 'm.login.application_service', username: 'bridged', inhibit_login: true };
  await register('', bridged, { authorization: 'Bearer as-token' });
  for (const name of LEFT_OUT)
    await put(name, { displayname: 'Hidden', threepids: [email(`${name}@hidden.example`)] });
  await put('gone', { deactivated: true });
  await put('locked', { locked: true });
  await put('support', { user_type: 'support' });
  return { synapse, admin };
}

function synapseStoreSuite(block: () => object, admin: () => Admin, server: Subject['server']) {
  const open = (more: object = {}) =>
    during(startStores({ synapseSql: { ...block(), 'cache.ttl': '0', ...more } }));

  it('gives avatars in search, profiles and the list', async () => {
    const { store } = await open();
    const kim = { userId: KIM_ID, avatarUrl: AVATAR };
    for (const word of ['lane', 'kim@', '+4477']) {
      expect(await store.search?.({ words: [word], threepids: true })).toMatchObject({ people: [kim] });
    }
    expect(await store.profile?.(KIM_ID)).toMatchObject({ person: kim });
    expect((await listAll(store)).people).toContainEqual(expect.objectContaining(kim));
  });

  it('leaves out deactivated, locked, guest, support and appservice users', async () => {
    const { store } = await open();
    const listed = (await listAll(store)).people.map(({ userId }) => userId);
    const missing = (await admin().userIds()).filter((userId) => !listed.some((one) => one === userId));
    expect(missing.map((userId) => userId.replace(/^@\d+:/, '@guest:')).sort()).toEqual(
      [...LEFT_OUT, 'guest'].map((name) => `@${name}:example.org`).sort(),
    );

    expect(await searchIds(store, 'hidden')).toEqual([]);
    for (const userId of missing) {
      const name = userId.slice(1, userId.indexOf(':'));
      expect(await searchIds(store, name)).not.toContain(userId);
      expect(await store.profile?.(`@${name}:example.org`)).toEqual({ kind: 'not-found' });
      expect(await store.lookup?.(email(`${name}@hidden.example`))).toEqual({ kind: 'not-found' });
    }
  });

  it("with its own search off, still resolves logins and drops deactivated people from other stores' rows", async () => {
    const people = ['gone', 'locked', 'newcomer'].map((username) => ({
      username,
      password: 'a password',
      displayName: 'Kim Colleague',
      roles: [],
    }));
    const homeserver = await during(startRecorder(() => ({ limited: false, results: [] })));
    const gateway = await during(
      startGateway(homeserver.url, {
        synapseSql: { ...block(), 'directory.enabled': false },
        memory: { enabled: true, identities: identities(people) },
        'directory.timeout': '30s',
      }),
    );
    const { results } = (await gateway.search('kim')).json;
    expect(results.map(({ user_id }) => user_id).sort()).toEqual([
      '@locked:example.org',
      '@newcomer:example.org',
    ]);
    await gateway.login(byEmail('kim@example.org'));
    expect(homeserver.requests.at(-1)?.json.identifier).toEqual({ type: 'm.id.user', user: 'kim.lane' });
  });

  it('sees what Synapse writes while both run, and keeps IDs as they are', async () => {
    const { store } = await open();
    expect(await searchIds(store, 'émile')).toEqual([]);
    await admin().putAccount('@a=b:example.org', { displayname: 'Émile New' });
    expect(await searchIds(store, 'émile')).toEqual(['@a=b:example.org']);
  });

  it("gives a search of the admin's own the wildcards that ma1sd gave it", async () => {
    const value = 'SELECT full_user_id, displayname FROM profiles WHERE lower(displayname) LIKE lower(?)';
    const { store } = await open({
      'directory.query.name.value': value,
      'directory.query.threepid.value': '',
    });
    expect([await searchIds(store, 'ANE'), await searchIds(store, 'kim@')]).toEqual([[KIM_ID], []]);
  });

  storeContract({
    kind: 'synapseSql',
    block,
    server,
    lacks: {
      passwords: 'Synapse checks its own.',
      keys: 'An account is its ID.',
      roles: 'Synapse has none.',
      'shared addresses': 'An address has one owner.',
      'free-form names': 'It holds Matrix IDs.',
    },
  });
}

describeWith([SYNAPSE], "the store on Synapse's SQLite file", () => {
  let folder: string;
  let running: { synapse: Synapse; admin: Admin };
  // Synapse must keep its file, so an outage takes away only this link to it.
  const link = () => join(folder, 'link.db');
  const resume = async () => symlinkSync(join(running.synapse.folder, 'homeserver.db'), link());

  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'mxgate-synapse-store-'));
    running = await startPopulated(folder);
    await resume();
  });
  afterAll(async () => {
    await running?.synapse.stop();
    rmSync(folder, { recursive: true });
  });

  it('meets a file in WAL mode', () => {
    expect([...readFileSync(link()).subarray(18, 20)]).toEqual([2, 2]);
  });

  synapseStoreSuite(
    () => ({ enabled: true, connection: link() }),
    () => running.admin,
    () => ({ halt: async () => rmSync(link()), resume }),
  );
});

describeWith([SYNAPSE, POSTGRES], "the store on Synapse's PostgreSQL, with the manual's grants", () => {
  let postgres: Postgres;
  let running: { synapse: Synapse; admin: Admin };

  beforeAll(async () => {
    postgres = await startPostgres();
    const args = { host: '127.0.0.1', port: postgres.port, user: 'postgres', dbname: 'postgres', cp_min: 1 };
    running = await startPopulated(postgres.folder, { database: { name: 'psycopg2', args } });
    await postgres.run(examples('synapse', 'sql')[0]);
  });
  afterAll(async () => {
    await running?.synapse.stop();
    await postgres?.stop();
  });

  synapseStoreSuite(
    () => ({
      ...exampleConfigs('synapse')[0].synapseSql,
      connection: `postgresql://mxgate@127.0.0.1:${postgres.port}/postgres`,
      password: postgres.password,
    }),
    () => running.admin,
    () => postgres,
  );
});
