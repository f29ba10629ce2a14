import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { freePort } from '../../scripts/servers/ports.ts';
import { startSynapse } from '../../scripts/servers/synapse.ts';
import { configFile, mxgate, startServing, targeting } from '../support/command.ts';
import { byName } from '../support/gateway.ts';
import { during, folderWith } from '../support/lifetime.ts';
import { KIM, MEMORY_STORE, ROSALIND } from '../support/people.ts';
import { describeWith, SYNAPSE } from '../support/requires.ts';
import { clientOf, FORBIDDEN, loggedIn, OK, useStack, WITH_SECRET } from './stack.ts';

describeWith([SYNAPSE], 'the example modules', () => {
  const badged = (username: string, address: string) => ({
    username,
    password: 'pw',
    displayName: 'Pat',
    threepids: [{ medium: 'org.example.badge', address }],
  });
  const stack = useStack(() => ({
    stores: [{ kind: 'memory', name: 'badges', identities: [badged('pat', '0451'), badged('sam', '0452')] }],
    modules: [
      { module: './examples/modules/badge-login.ts', config: { medium: 'org.example.badge' } },
      { module: './examples/modules/word-filter.ts', config: { words: ['darn'] } },
    ],
  }));

  it('badge-login wants the password and the badge of one person', async () => {
    const logIn = (badge: unknown, password: string) =>
      stack.gateway.post('/_matrix/client/v3/login', {
        type: 'org.example.login.badge',
        identifier: byName('pat'),
        badge,
        password,
      });
    expect([
      await logIn('0452', 'pw'),
      await logIn('0451', 'wrong'),
      await logIn(null, 'pw'),
      await logIn('none', ''),
    ]).toMatchObject(Array(4).fill(FORBIDDEN));
    expect((await logIn('0451', 'pw')).json).toMatchObject({
      user_id: '@pat:example.org',
      'org.example.shared_terminal': true,
    });
  });

  it('word-filter masks a word, and says so', async () => {
    const kim = await loggedIn(stack, KIM);
    const room = await kim.createRoom();
    for (const body of ['Darning socks', 'Darn it']) await kim.say(room, body);
    await expect
      .poll(async () => (await kim.timeline(room)).flatMap(({ content }) => content.body ?? []))
      .toEqual(['Darning socks', '**** it', 'A word was masked.']);

    const edit = {
      msgtype: 'm.text',
      body: '* edited',
      'm.new_content': { msgtype: 'm.text', body: 'darn' },
    };
    const { json } = await kim.call('POST', `/rooms/${room}/send/m.room.message`, edit);
    const stored = await kim.call('GET', `/rooms/${room}/event/${json.event_id}`);
    expect(stored.json.content['m.new_content'].body).toBe('****');
  });
});

describeWith([SYNAPSE], 'modules, set up with the commands', () => {
  const manual = readFileSync('docs/topics/modules.md', 'utf8');
  const block = (language: string) =>
    new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, 's').exec(manual)?.[1] ?? '';
  const problemsOf = async (file: string) => {
    const { checks } = JSON.parse((await mxgate(['-c', file, 'doctor', '--json'])).stdout);
    return checks
      .filter(({ check }) => check === 'modules')
      .map(({ status, message }) => `${status}: ${message}`);
  };

  it("runs the manual's first module, and doctor notices when Synapse's block is out of date", async () => {
    const [port, synapsePort] = [await freePort(), await freePort()];
    const folder = folderWith({ 'only-devs.ts': `console.log('Hello');\n${block('ts')}` });
    const base = {
      ...WITH_SECRET,
      ...MEMORY_STORE,
      ...targeting(`http://127.0.0.1:${synapsePort}`),
      'server.port': port,
    };
    const file = configFile({ ...base, ...parse(block('yaml')) }, join(folder, 'config.yaml'));

    const settings = parse((await mxgate(['-c', file, 'synapse-config'])).stdout);
    expect(settings.modules[0].config.callbacks).toEqual({ userMayCreateRoom: 'deny' });
    const synapse = await during(startSynapse({ port: synapsePort, settings }));
    const { url } = await during(startServing(file));
    const createAs = async ({ username, password }) => {
      const { json } = await clientOf(url).call('POST', '/login', {
        type: 'm.login.password',
        identifier: byName(username),
        password,
      });
      return clientOf(url, json.user_id, json.access_token).call('POST', '/createRoom', {});
    };
    expect([await createAs(KIM), await createAs(ROSALIND)]).toMatchObject([OK, FORBIDDEN]);

    expect(await problemsOf(file)).toEqual(['ok: Synapse relays userMayCreateRoom (on failure: deny).']);
    expect(await problemsOf(configFile({ ...base, modules: [{ module: 'mxgate/leavers' }] }))).toEqual([
      'fail: Synapse does not relay isUserExpired (on failure: allow).',
      'warn: Synapse relays what no module asks for: userMayCreateRoom (on failure: deny).',
    ]);
    expect(await clientOf(synapse.url).call('GET', '/_synapse/mxgate/registration')).toMatchObject(FORBIDDEN);
  });

  it('starts a Synapse on Matrix Authentication Service with --no-passwords', async () => {
    const port = await freePort();
    const modules = [
      { module: 'mxgate/room-roles', config: { createRoom: 'devs' } },
      { module: './examples/modules/badge-login.ts', folder: process.cwd(), config: { medium: 'badge' } },
    ];
    const file = configFile({ ...WITH_SECRET, ...targeting(`http://127.0.0.1:${port}`), modules });
    const settings = {
      ...parse((await mxgate(['-c', file, 'synapse-config', '--no-passwords'])).stdout),
      matrix_authentication_service: {
        enabled: true,
        endpoint: `http://127.0.0.1:${await freePort()}`,
        secret: 'unused',
      },
      password_config: { enabled: false },
    };
    await during(startSynapse({ port, settings }));
    expect(await problemsOf(file)).toEqual([
      'ok: Synapse relays userMayCreateRoom (on failure: deny).',
      expect.stringMatching(/^warn: .*"passwords: false", and these never run: org.example.login.badge/),
    ]);
  });
});
