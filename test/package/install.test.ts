import { execFile } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { startDaemon } from '../../scripts/servers/daemon.ts';
import { freePort } from '../../scripts/servers/ports.ts';
import { type Synapse, startSynapse } from '../../scripts/servers/synapse.ts';
import { configFile, targeting } from '../support/command.ts';
import { byEmail } from '../support/gateway.ts';
import { during } from '../support/lifetime.ts';
import { signIn } from '../support/matrix-client.ts';
import { KIM, MEMORY_STORE } from '../support/people.ts';
import { describeWith, SYNAPSE } from '../support/requires.ts';
import { INTERNAL_SECRET, moduleSettings } from '../support/stack.ts';

const INSTALL_TIMEOUT_MS = 300_000;

const GREETER = `
import type { Module } from 'mxgate';

const greeter: Module = (api, { greeting }) => {
  api.register({ userMayCreateRoom: ({ userId }) => ({ action: userId.startsWith('@guest') ? 'deny' : 'allow' }) });
  api.registerWebResource('/hello', async (_request, caller) => {
    const person = await api.stores.profile((await caller.userId()) ?? '');
    return new Response(greeting + ', ' + person?.displayName);
  });
};
export default greeter;
`;

// `npm test` hands its own settings down in npm_* variables, which would tie these installs to the checkout.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^npm_(?:config_local_prefix|package|lifecycle)/.test(name),
  ),
);
const run = async (cwd: string, command: string, ...args: string[]) =>
  (await promisify(execFile)(command, args, { cwd, env })).stdout;

describeWith([SYNAPSE], 'the package, installed outside the checkout', () => {
  let folder: string;
  let port: number;
  let synapse: Synapse;
  const repository = () => join(folder, 'repository');

  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'mxgate-package-'));
    const files = (
      await run('.', 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard')
    ).split('\0');
    for (const file of files.filter(existsSync)) cpSync(file, join(repository(), file));
    await run(repository(), 'git', 'init');
    await run(repository(), 'git', 'add', '.');
    await run(
      repository(),
      'git',
      '-c',
      'user.name=test',
      '-c',
      'user.email=test@example.org',
      'commit',
      '-m',
      'Snapshot',
    );

    port = await freePort();
    synapse = await startSynapse({ settings: moduleSettings(port) });
  });

  afterAll(async () => {
    await synapse.stop();
    rmSync(folder, { recursive: true, force: true });
  });

  async function tarball() {
    symlinkSync(resolve('node_modules'), join(repository(), 'node_modules'));
    await run(repository(), 'npm', 'pack', '--pack-destination', folder);
    return join(folder, readdirSync(folder).find((name) => name.endsWith('.tgz')) ?? '');
  }

  it.each([
    ['a git URL', async () => `git+file://${repository()}`],
    ['the tarball', tarball],
  ])(
    'from %s serves a login, a search and a module typed against it, and carries what an admin needs',
    async (name, source) => {
      const project = join(folder, name.replaceAll(' ', '-'));
      mkdirSync(project);
      writeFileSync(join(project, 'package.json'), '{}');
      await run(project, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', await source());

      const carried = readdirSync(join(project, 'node_modules/mxgate'), { recursive: true });
      expect(carried).toEqual(
        expect.arrayContaining([
          'nginx',
          'apache',
          'caddy/mxgate.caddy',
          'config.schema.json',
          'synapse/pyproject.toml',
          'synapse/mxgate_synapse/__init__.py',
          'synapse/mxgate_synapse/relay/register.py',
        ]),
      );
      expect(carried.filter((file) => /^(?:src|test)\b|__pycache__/.test(String(file)))).toEqual([]);

      const typeCheck = (file: string) =>
        run(project, resolve('node_modules/.bin/tsc'), '--noEmit', '--strict', '--module', 'nodenext', file);
      writeFileSync(join(project, 'greeter.mts'), GREETER);
      writeFileSync(join(project, 'wrong.mts'), GREETER.replace("'deny'", "'refuse'"));
      expect(await typeCheck('greeter.mts')).toBe('');
      await expect(typeCheck('wrong.mts')).rejects.toMatchObject({
        stdout: expect.stringContaining('"refuse"'),
      });

      configFile(
        {
          modules: [{ module: './greeter.mts', config: { greeting: 'Hello' } }],
          'server.port': port,
          'internal.secret': INTERNAL_SECRET,
          ...targeting(synapse.url),
          ...MEMORY_STORE,
        },
        join(project, 'config.yaml'),
      );
      const gateway = await during(
        startDaemon(process.execPath, ['node_modules/.bin/mxgate'], {
          cwd: project,
          ready: (output) => output.includes('Listening on'),
        }),
      );
      const kim = await signIn(`http://127.0.0.1:${port}`, byEmail('kim@example.org'), KIM.password);
      expect((await kim.searchUserDirectory({ term: 'sali' })).results).toMatchObject([
        { user_id: '@rokafor:example.org' },
      ]);
      const greeting = await fetch(`http://127.0.0.1:${port}/hello?access_token=${kim.getAccessToken()}`);
      expect(await greeting.text()).toBe('Hello, Kim Lane');
      await gateway.stop();
      expect(gateway.output()).not.toMatch(/Deprecat|Warning/);
    },
    INSTALL_TIMEOUT_MS,
  );
});
