import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { freePort } from '../../scripts/servers/ports.ts';
import { createProgram } from '../../src/cli/program.ts';
import { configFile, mxgate, targeting } from '../support/command.ts';
import { folderWith } from '../support/lifetime.ts';
import { KIM, MEMORY_STORE } from '../support/people.ts';

describe('the command line', () => {
  it('has help for every command', () => {
    const help = createProgram(async () => {}).commands.map((command) => command.helpInformation());
    expect(help.map((text) => /^Usage: mxgate ([\w-]+)/.exec(text)?.[1])).toEqual(
      expect.arrayContaining([
        'serve',
        'init',
        'synapse-config',
        'check',
        'doctor',
        'lookup',
        'search',
        'auth',
        'hash-password',
      ]),
    );
    for (const text of help) expect(text).toMatch(/\n\n\w.{10,}\n.*--config/s);
  });

  it.each([
    [['doctor', '--help'], 0],
    [['docter'], 2],
    [['lookup', 'email'], 2],
    [['--bogus'], 2],
  ])('ends %j with status %i', async (args, status) => {
    expect((await mxgate(args)).status).toBe(status);
  });
});

describe('init and synapse-config', () => {
  it('write a private config with a fresh secret, and the block that matches it', async () => {
    const cwd = folderWith();
    const flags = [
      'init',
      '--domain',
      'example.org',
      '--port',
      '9090',
      '--ldap',
      'ldaps://ldap.example.org',
      '--base-dn',
      'dc=x',
      '--bind-dn',
      'cn=s',
      '--region',
      'NO',
    ];
    expect((await mxgate(flags, { cwd })).status).toBe(0);
    const file = join(cwd, 'config.yaml');
    const { secret } = parse(readFileSync(file, 'utf8')).internal;
    expect([statSync(file).mode & 0o777, secret.length]).toEqual([0o600, 64]);

    const { stdout, status } = await mxgate(['synapse-config'], { cwd, env: { LDAP_BIND_PASSWORD: 'pw' } });
    expect([status, parse(stdout)]).toEqual([
      0,
      {
        modules: [{ module: 'mxgate_synapse.Module', config: { endpoint: 'http://127.0.0.1:9090', secret } }],
      },
    ]);

    expect(await mxgate(flags, { cwd })).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('--force'),
    });
    expect(readFileSync(file, 'utf8')).toContain(secret);
    await mxgate([...flags, '--force'], { cwd });
    expect(readFileSync(file, 'utf8')).not.toContain(secret);
  });

  it('write nothing for flags that make no valid config', async () => {
    const cwd = folderWith();
    expect(await mxgate(['init', '--domain', 'https://example.org'], { cwd })).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('matrix.domain'),
    });
    expect(() => statSync(join(cwd, 'config.yaml'))).toThrow();
  });

  it("keep warnings off standard output, and quote a secret that Synapse's YAML would misread", async () => {
    const { stdout } = await mxgate([
      '-c',
      configFile({ 'internal.secret': '1:20', firebase: {} }),
      'synapse-config',
      '--endpoint',
      'http://mxgate:8090',
    ]);
    expect(parse(stdout, { version: '1.1' }).modules[0].config).toEqual({
      endpoint: 'http://mxgate:8090',
      secret: '1:20',
    });
  });
});

describe('check', () => {
  it('prints the effective config with every secret hidden, as a file that is valid again', async () => {
    const rest = {
      kind: 'rest',
      host: 'http://127.0.0.1:9',
      headers: { 'X-Key': 'hunter2' },
      'endpoints.auth': '/auth?key=hunter2',
    };
    const file = configFile({
      ...targeting('http://127.0.0.1:9'),
      'internal.secret': 'hunter2',
      ...MEMORY_STORE,
      stores: [rest],
    });
    const { stdout, status } = await mxgate(['check', '--print', '-c', file]);
    expect([status, parse(stdout)]).toMatchObject([
      0,
      {
        server: { drainTimeout: '8s' },
        internal: { secret: '(hidden)' },
        stores: [{ kind: 'rest', timeout: '5s' }],
      },
    ]);
    expect(stdout).not.toMatch(/hunter2|-pass-/);
    expect((await mxgate(['check'], { cwd: folderWith({ 'config.yaml': stdout }) })).stdout).toContain(
      'valid. Stores, in order: memory, rest.',
    );
  });

  it('gives its mistakes as JSON', async () => {
    const { stdout, status } = await mxgate(['check', '--json', '-c', configFile({ 'server.prot': 1 })]);
    expect([status, JSON.parse(stdout)]).toMatchObject([
      2,
      { ok: false, mistakes: [{ key: 'server.prot', line: 4 }] },
    ]);
  });
});

describe('lookup, search and auth', () => {
  const withDeadStore = async () =>
    configFile({ ...MEMORY_STORE, rest: { enabled: true, host: `http://127.0.0.1:${await freePort()}` } });

  it("show each store's answer and time", async () => {
    const file = await withDeadStore();
    expect(await mxgate(['-c', file, 'lookup', 'msisdn', '+44 7700 900123'])).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(
        /^memory +\d+ ms +@kim.lane:example.org\nrest +\d+ ms +down: .*refused.* Check rest.host.\n$/,
      ),
    });
    expect(
      JSON.parse((await mxgate(['-c', file, 'search', 'okafor', 'ros', '--json'])).stdout).stores,
    ).toMatchObject([
      { store: 'memory', ms: expect.any(Number), people: [{ userId: '@rokafor:example.org' }] },
      { store: 'rest', kind: 'down' },
    ]);
    expect(await mxgate(['-c', file, 'auth', 'Kim.Lane'], { input: `${KIM.password}\r\n` })).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('accepted: @kim.lane'),
    });
  });

  it('tell a no from an outage', async () => {
    const file = configFile(MEMORY_STORE);
    const results = await Promise.all([
      mxgate(['-c', file, 'auth', 'kim.lane'], { input: 'wrong' }),
      mxgate(['-c', file, 'lookup', 'email', 'shared@example.org']),
      mxgate(['-c', file, 'auth', 'kim.lane']),
      mxgate(['-c', await withDeadStore(), 'search', 'nobody']),
    ]);
    expect(results.map(({ status }) => status)).toEqual([1, 1, 2, 3]);
  });
});

describe('hash-password', () => {
  it('makes a hash that the memory store accepts', async () => {
    const password = (await mxgate(['hash-password'], { input: ' sécret \n' })).stdout.trim();
    const file = configFile({ memory: { enabled: true, identities: [{ username: 'kim', password }] } });
    expect(password).toMatch(/^\$2[by]\$12\$/);
    expect((await mxgate(['-c', file, 'auth', 'kim'], { input: ' sécret ' })).status).toBe(0);
  });

  it('refuses a password that bcrypt would cut short', async () => {
    expect(await mxgate(['hash-password'], { input: 'x'.repeat(73) })).toMatchObject({
      status: 2,
      stdout: '',
    });
  });
});
