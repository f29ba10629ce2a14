import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import { parse } from 'yaml';
import { freePort } from '../../scripts/servers/ports.ts';
import { UsageError } from '../../src/cli/exit.ts';
import { recognise } from '../../src/cli/init/directory-kind.ts';
import { type InitFlags, init } from '../../src/cli/init/init.ts';
import { makeCertificates } from '../support/certificates.ts';
import { MXGATE, mxgate } from '../support/command.ts';
import { during, folderWith } from '../support/lifetime.ts';
import { OPENLDAP, type OpenLdap, PEOPLE_DN, SUFFIX, startOpenLdap } from '../support/openldap.ts';
import { describeWith } from '../support/requires.ts';
import { onTerminal } from '../support/terminal.ts';

const SERVICE_DN = `cn=mxgate,${SUFFIX}`;
const PASSWORD = 'service-secret';
const BUT_DOMAIN = {
  homeserver: 'http://127.0.0.1:8008',
  publicUrl: 'https://matrix.example.org',
  region: 'GB',
};
const SITE = { ...BUT_DOMAIN, domain: 'example.org' };

/** Runs `init` in this process. Without `answers` there is no terminal. When they run out, the admin gives up. */
async function run(flags: Partial<InitFlags>, answers?: string[], folder = folderWith()) {
  const lines: string[] = [];
  async function ask(prompt: string) {
    lines.push(prompt);
    return answers?.shift() ?? Promise.reject(new UsageError('Gave up.'));
  }
  const dialogue = { say: (...said: string[]) => void lines.push(...said), ask, askPassword: ask };
  const file = join(folder, 'config.yaml');
  const all = { hostname: '127.0.0.1', port: '8090', ...flags };
  const error = await init(file, all, dialogue, answers !== undefined).then(
    () => undefined,
    ({ message }) => message,
  );
  const files = readdirSync(folder);
  const config = files.includes('config.yaml') ? parse(readFileSync(file, 'utf8')) : undefined;
  return { screen: lines.join('\n'), error, files, config };
}

afterEach(() => {
  vi.unstubAllEnvs();
});

describe('init with flags', () => {
  it('asks nothing on a terminal, and connects to nothing, if they make a whole config', async () => {
    const ldap = `ldap://127.0.0.1:${await freePort()}`;
    expect((await run({ domain: 'example.org' }, [])).config.memory.enabled).toBe(true);
    expect((await run({ domain: 'example.org', ldap, baseDn: 'dc=x' }, [])).config.ldap).toEqual({
      enabled: true,
      preset: 'openldap',
      connection: { host: ldap, baseDNs: ['dc=x'] },
    });
  });

  const whole = { ...SITE, ldap: 'ldap://127.0.0.1', baseDn: 'dc=x' };
  it.each([
    [{}, '--domain'],
    [{ ...SITE, baseDn: 'dc=x' }, 'need --ldap'],
    [{ ...SITE, startTls: true }, 'need --ldap'],
    [{ ...whole, caFile: 'ca.pem' }, 'nothing is encrypted'],
    [{ ...whole, ldap: 'ldaps://127.0.0.1', startTls: true }, 'not both'],
    [{ ...whole, startTls: true, caFile: 'package.json' }, 'must name a PEM certificate file'],
    [{ ...whole, startTls: true, caFile: '/bin/sh' }, 'To convert a binary .cer file'],
    [{ ...whole, baseDn: undefined, bindDn: 'cn=s' }, 'must be in LDAP_BIND_PASSWORD'],
  ])('writes nothing for %j', async (flags, error) => {
    expect(await run(flags)).toMatchObject({ error: expect.stringContaining(error), files: [] });
  });
});

describe('init on a terminal', () => {
  it('asks again after an answer that makes no valid config', async () => {
    const { screen, config } = await run({}, [
      'https://example.org',
      '',
      'example.org',
      '',
      '',
      'Wales',
      '',
      '',
    ]);
    expect(screen.match(/^Problem: [\w.]+/gm)).toEqual([
      'Problem: matrix.domain',
      'Problem: matrix.domain',
      'Problem: threepid.defaultRegion',
    ]);
    expect(config).toMatchObject({
      matrix: { domain: 'example.org' },
      server: { publicUrl: 'https://matrix.example.org' },
      memory: { enabled: true },
    });
  });

  it.each([
    [{ port: 'eighty' }, {}, 'server.port'],
    [{ caFile: 'missing.pem' }, {}, 'missing.pem'],
    [{}, { 'config.yaml': 'kept: true' }, '--force'],
    [{}, { 'ldap-password': 'kept' }, '--force'],
  ])('stops before the first question with the flags %j and the files %j', async (flags, files, error) => {
    expect(await run(flags, [], folderWith(files))).toMatchObject({
      screen: '',
      error: expect.stringContaining(error),
    });
  });

  it('writes nothing after Ctrl-C', async () => {
    const cwd = folderWith();
    const { status, screen } = await onTerminal([process.execPath, ...MXGATE, 'init'], () => '\x03', { cwd });
    expect([status, readdirSync(cwd)]).toEqual([2, []]);
    expect(screen).toContain('Nothing was written');
  });
});

describe('the kind of a server that no test runs', () => {
  const root = (attributes: Record<string, string[]>) => ({
    dn: '',
    attributes: new Map(Object.entries(attributes)),
    bytes: new Map(),
  });

  it.each([
    [
      {
        supportedextension: ['1.3.6.1.4.1.1466.20037', '2.16.840.1.113730.3.8.10.1'],
        namingcontexts: ['cn=changelog', SUFFIX, 'o=ipaca'],
        defaultnamingcontext: [SUFFIX],
      },
      'freeipa',
      [`cn=users,cn=accounts,${SUFFIX}`],
    ],
    [{ vendorname: ['LLDAP'], defaultnamingcontext: [SUFFIX] }, 'lldap', [PEOPLE_DN]],
    [{ vendorname: ['389 Project'], namingcontexts: ['', 'o=a', 'o=b'] }, undefined, ['o=a', 'o=b']],
  ])('follows from the root entry %j', (attributes, preset, bases) => {
    const { kind, baseDns } = recognise(root(attributes));
    expect([kind?.preset, baseDns]).toEqual([preset, bases]);
  });
});

describeWith([OPENLDAP], 'init with OpenLDAP', () => {
  let ldap: OpenLdap;
  beforeAll(async () => {
    ldap = await startOpenLdap();
  });
  afterAll(() => ldap.stop());

  it('goes from no flags to a config that works, and never shows the password', async () => {
    const cwd = folderWith();
    const site = ['example.org', '', '', 'GB'];
    const answers = [...site, `127.0.0.1:${ldap.port}`, ldap.caFile, SERVICE_DN, PASSWORD, '', ''];
    const typist = () => (answers.length > 0 ? `${answers.shift()}\r` : '\x03');
    const { status, screen } = await onTerminal([process.execPath, ...MXGATE, 'init'], typist, { cwd });

    expect(status, screen).toBe(0);
    expect(screen).toMatch(
      /Signed by: +CN=Test authority.*certificate is not trusted.*Connected with StartTLS/s,
    );
    expect(screen).toMatch(/The server is OpenLDAP.*\[dc=example,dc=org\].*Found 8 people/s);
    expect(screen).toMatch(/@kim\.lane:example\.org +Kim Lane +kim@example\.org/);
    expect(screen + readFileSync(join(cwd, 'config.yaml'))).not.toContain(PASSWORD);
    expect(statSync(join(cwd, 'ldap-password')).mode & 0o777).toBe(0o600);
    expect((await mxgate(['lookup', 'msisdn', '07700 900123'], { cwd })).stdout).toContain('@kim.lane');
  });

  it('names what is wrong with each answer, and asks again', async () => {
    const otherAuthority = makeCertificates(folderWith()).caFile;
    const { screen, config } = await run(BUT_DOMAIN, [
      'example.org',
      ...['no such host!', `127.0.0.1:${await freePort()}`, `127.0.0.1:${ldap.tlsPort}`],
      ...['missing.pem', otherAuthority, ldap.caFile],
      ...[SERVICE_DN, 'wrong', SERVICE_DN, PASSWORD],
      ...[`ou=nobody,${SUFFIX}`, '', 'perhaps', 'no', PEOPLE_DN, 'y'],
    ]);
    expect(screen.match(/^Problem: .*/gm)).toEqual(
      [
        'must be a host name',
        'the connection was refused',
        'certificate is not trusted',
        'missing.pem',
        'certificate is not trusted',
        "rejected the service account's name or password",
        'does not exist',
        'yes or no',
        'another base DN',
      ].map((text) => expect.stringContaining(text)),
    );
    expect(config.ldap.connection).toEqual({
      host: `ldaps://127.0.0.1:${ldap.tlsPort}`,
      caFile: ldap.caFile,
      baseDNs: [PEOPLE_DN],
      bindDn: SERVICE_DN,
      bindPassword: '${file:ldap-password}',
    });
  });

  it('offers no way round a certificate that it cannot verify', async () => {
    const untrusted = await run(BUT_DOMAIN, ['example.org', `127.0.0.1:${ldap.port}`, '']);
    const misnamed = await run({ ...BUT_DOMAIN, caFile: ldap.caFile }, [
      'example.org',
      `localhost:${ldap.port}`,
    ]);
    expect(misnamed.screen).toMatch(/For: +IP Address:127\.0\.0\.1.*another name/s);
    for (const { screen, files } of [untrusted, misnamed]) {
      expect(screen).not.toMatch(/without TLS|Service account/);
      expect([screen.split('\n').at(-1), files]).toEqual([expect.stringContaining('LDAP server'), []]);
    }
  });

  it('goes without TLS only after a yes, and asks for what a server hides', async () => {
    const options = { withoutTls: true, global: ['access to dn.base="" by * none'] };
    const host = `127.0.0.1:${(await during(startOpenLdap(options))).port}`;
    vi.stubEnv('LDAP_BIND_PASSWORD', PASSWORD);
    const answers = ['example.org', host, '', host, 'yes', 'novell', '', '', PEOPLE_DN, ''];
    const { screen, config, files } = await run({ ...BUT_DOMAIN, bindDn: SERVICE_DN }, answers);

    expect(screen.match(/Connect without TLS\? \[no\]/g)).toHaveLength(2);
    expect(screen).toMatch(/Problem: ldap\.preset.*Problem: ldap\.connection\.baseDNs/s);
    expect([config.ldap.connection, files]).toEqual([
      { host, baseDNs: [PEOPLE_DN], bindDn: SERVICE_DN, bindPassword: '${env:LDAP_BIND_PASSWORD}' },
      ['config.yaml'],
    ]);
  });

  it('detects the kind and the base DN from flags alone, or says why it cannot', async () => {
    const cwd = folderWith();
    const url = `ldap://127.0.0.1:${ldap.port}`;
    const flags = ['--domain', 'example.org', '--ldap', url, '--start-tls', '--bind-dn', SERVICE_DN];
    const env = { LDAP_BIND_PASSWORD: PASSWORD };
    expect(await mxgate(['init', ...flags, '--ca-file', ldap.caFile], { cwd, env })).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('Found 8 people'),
    });
    expect(parse(readFileSync(join(cwd, 'config.yaml'), 'utf8')).ldap).toMatchObject({
      preset: 'openldap',
      connection: { startTls: true, caFile: ldap.caFile, baseDNs: [SUFFIX] },
    });
    expect(await run({ ...SITE, ldap: url, startTls: true })).toMatchObject({
      error: expect.stringContaining('certificate is not trusted'),
      files: [],
    });
  });
});
