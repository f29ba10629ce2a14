import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { writeWheel } from '../../scripts/wheel/wheel.ts';
import { makeCertificates } from '../support/certificates.ts';
import { NGINX } from '../support/nginx.ts';
import { describeWith, SYNAPSE } from '../support/requires.ts';
import {
  DOMAIN_DN,
  ownLoopbackAddress,
  type Samba,
  sambaRequirements,
  startSamba,
  userEntry,
} from '../support/samba.ts';
import { type Machine, machineRequirements, startMachine } from './machine/machine.ts';
import { firstMissingLine, stepsOf, typistOf } from './page.ts';

const WALKTHROUGH_TIMEOUT_MS = 600_000;
const PACKAGE = '/usr/local/lib/node_modules/mxgate';
const PIP = '/opt/venvs/matrix-synapse/bin/pip';

const KIM = {
  username: 'kim',
  password: 'Kim-pass-1',
  displayName: 'Kim Lane',
  email: 'kim@example.org',
  roles: [],
};
const ROSALIND = { username: 'rokafor', password: 'Ros-pass-2', displayName: 'Rosalind Okafor', roles: [] };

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

function commitAll(repository: string) {
  const git = (...args: string[]) => execFileSync('git', args, { cwd: repository, stdio: 'pipe' });
  git('init');
  git('add', '--force', '.');
  git('-c', 'user.name=test', '-c', 'user.email=test@example.org', 'commit', '-m', 'Snapshot');
}

const host = ownLoopbackAddress();
const requirements = [SYNAPSE, NGINX, ...(await sambaRequirements(host)), ...machineRequirements()];

// The later tests look at the machine that the first one has set up.
describeWith(requirements, 'a machine that is set up as the walkthrough says', () => {
  let folder: string;
  let samba: Samba;
  let machine: Machine;
  let token: string | undefined;

  async function succeed(commands: string) {
    const { status, screen } = await machine.run(commands);
    expect(status, screen).toBe(0);
    return screen;
  }

  const asKim = (path: string) => `curl -fsS -H 'Authorization: Bearer ${token}' ${path}`;

  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'mxgate-package-'));
    const files = execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard']);
    for (const file of String(files).split('\0').filter(existsSync))
      cpSync(file, join(folder, 'repository', file));
    commitAll(join(folder, 'repository'));
    makeCertificates(folder, 'DNS:matrix.example.org');

    const people = [
      { dn: `OU=People,${DOMAIN_DN}`, objectClass: 'organizationalUnit' },
      userEntry(KIM),
      userEntry(ROSALIND),
    ];
    samba = await startSamba(people, host);
    machine = await startMachine(folder, host);
    // Windows exports a certificate in DER form.
    await succeed(`openssl x509 -in ${samba.caFile} -outform DER -out /etc/ssl/corp-ca.cer`);
  });

  afterAll(async () => {
    await Promise.all([machine?.stop(), samba?.stop()]);
    rmSync(folder, { recursive: true, force: true });
  });

  it(
    'prints what the page says at each step, up to a green doctor and a login by email',
    async () => {
      const page = readFileSync('docs/setup/walkthrough.md', 'utf8').replaceAll('192.0.2.10', '127.0.0.1');
      const passwords = { 'Its password': samba.block().connection.bindPassword, Password: KIM.password };
      let shown = '';
      for (const step of stepsOf(page)) {
        const online = step.commands.includes('npm install');
        const { status, screen } = await machine.run(step.commands, {
          online,
          typist: typistOf(step, passwords),
        });
        const logs = status === 0 ? '' : (await machine.run('tail -n 30 /run/*.log')).screen;
        // The wording of doctor's lines has its own tests.
        const missing = step.commands.includes('mxgate doctor') ? undefined : firstMissingLine(step, screen);
        expect([status, missing], step.commands + screen + logs).toEqual([0, undefined]);
        shown += screen;
      }

      expect(shown).not.toMatch(/^(?:FAIL|WARN)\b/m);
      for (const password of Object.values(passwords)) expect(shown).not.toContain(password);
      token = /"access_token":"([^"]+)"/.exec(shown)?.[1];
      const search = `https://matrix.example.org/_matrix/client/v3/user_directory/search -d '{"search_term":"sali"}'`;
      expect(JSON.parse(await succeed(asKim(search))).results).toMatchObject([
        { user_id: '@rokafor:example.org' },
      ]);
    },
    WALKTHROUGH_TIMEOUT_MS,
  );

  it('has a unit that systemd accepts, and runs mxgate as its own user with a private database', async () => {
    expect(await succeed('systemd-analyze verify /etc/systemd/system/mxgate.service')).not.toContain(
      'mxgate',
    );
    expect(await succeed('stat -c "%U %a" /var/lib/mxgate/* | sort -u')).toBe('mxgate 600\n');
    expect(await succeed('cat /run/mxgate.log')).not.toMatch(/Deprecat|Warning/);
  });

  it('has the files that an admin needs in the package, and no source', async () => {
    const carried = (await succeed(`cd ${PACKAGE}; find * -path node_modules -prune -o -print`)).split('\n');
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
    expect(carried.filter((file) => /^(?:src|test)\b|__pycache__/.test(file))).toEqual([]);
  });

  it('serves a module that is typed against the package, after a reload', async () => {
    writeFileSync(join(folder, 'greeter.mts'), GREETER);
    writeFileSync(join(folder, 'wrong.mts'), GREETER.replace("'deny'", "'refuse'"));
    await succeed(
      `mkdir -p /opt/site/node_modules; ln -s ${PACKAGE} /opt/site/node_modules; cp ${folder}/*.mts /opt/site`,
    );
    const tsc = resolve('node_modules/.bin/tsc');
    const { screen } = await machine.run(
      `cd /opt/site; ${tsc} --noEmit --pretty false --strict --module nodenext *.mts`,
    );
    expect(screen).toMatch(/^wrong\.mts.*"refuse"/s);
    expect(screen.match(/error TS/g)).toHaveLength(1);

    await succeed(`
      echo 'modules: [{ module: /opt/site/greeter.mts, config: { greeting: Hello } }]' >>/etc/mxgate/config.yaml
      systemctl reload mxgate`);
    const greeting = async () => (await machine.run(asKim('http://127.0.0.1:8090/hello'))).screen;
    await expect.poll(greeting, { interval: 500 }).toBe('Hello, Kim Lane');
  });

  it("lets Synapse's own user upgrade the module from the package, which belongs to root", async () => {
    const old = join(folder, 'old');
    mkdirSync(join(old, 'mxgate_synapse'), { recursive: true });
    writeFileSync(join(old, 'mxgate_synapse/gone.py'), '');
    cpSync('synapse/pyproject.toml', join(old, 'pyproject.toml'));
    const screen = await succeed(`
      install -m 0644 ${writeWheel(old, old)} /opt
      chown -R matrix-synapse /opt/venvs/matrix-synapse
      runuser -u matrix-synapse -- test ! -w ${PACKAGE}/dist
      for wheel in /opt/*.whl ${PACKAGE}/dist/*.whl; do
        runuser -u matrix-synapse -- ${PIP} install --quiet --no-deps --no-compile --no-cache-dir $wheel
      done
      ls -1 /opt/venvs/matrix-synapse/lib/*/site-packages/mxgate_synapse`);
    expect(screen).toMatch(/^module\.py$.*^py\.typed$/ms);
    expect(screen).not.toContain('gone.py');
  });

  // npm prepares a package three times on this path, so a small one stands in for ours.
  it('builds with our prepare script in a global install from git', async () => {
    const repository = join(folder, 'small');
    const { prepare } = JSON.parse(readFileSync('package.json', 'utf8')).scripts;
    const manifest = {
      name: 'small',
      version: '1.0.0',
      files: ['built'],
      scripts: { prepare, build: 'tsc' },
      devDependencies: { compiler: 'file:compiler' },
    };
    mkdirSync(join(repository, 'compiler'), { recursive: true });
    cpSync('scripts/prepare.sh', join(repository, 'scripts/prepare.sh'));
    writeFileSync(join(repository, 'package.json'), JSON.stringify(manifest));
    writeFileSync(
      join(repository, 'compiler/package.json'),
      '{ "version": "1.0.0", "bin": { "tsc": "tsc" } }',
    );
    writeFileSync(join(repository, 'compiler/tsc'), '#!/bin/sh\necho compiled >built\n', { mode: 0o755 });
    await succeed(`cd ${repository}; npm install --package-lock-only --ignore-scripts --no-audit`);
    commitAll(repository);

    await succeed(`npm install --global --install-links --no-audit git+file://${repository}`);
    expect(await succeed('cat /usr/local/lib/node_modules/small/built')).toBe('compiled\n');
  });
});
