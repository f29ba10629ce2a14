import { existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import http from 'node:http';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { startDaemon } from '../../scripts/servers/daemon.ts';
import { freePort } from '../../scripts/servers/ports.ts';
import { type Synapse, startSynapse } from '../../scripts/servers/synapse.ts';
import type { DoctorFlags } from '../../src/cli/doctor/doctor.ts';
import { unpackRelease } from '../accounts/released.ts';
import { makeCertificates } from '../support/certificates.ts';
import { configFile, MXGATE, mxgate, targeting } from '../support/command.ts';
import { printDoctor, runDoctor } from '../support/doctor.ts';
import { startGateway, startStores } from '../support/gateway.ts';
import { during, folderWith } from '../support/lifetime.ts';
import {
  OPENLDAP,
  type OpenLdap,
  PEOPLE_DN,
  personEntry,
  SUFFIX,
  startOpenLdap,
} from '../support/openldap.ts';
import { KIM, MEMORY_STORE, SAM } from '../support/people.ts';
import { serve, startRecorder, startSilentServer } from '../support/recorder.ts';
import { describeWith, SYNAPSE } from '../support/requires.ts';
import { INTERNAL_SECRET, moduleSettings } from '../support/stack.ts';
import { registerUser } from '../support/synapse-accounts.ts';
import { startTlsFront } from '../support/tls-front.ts';

const MODULE_FOLDERS = ['../../synapse', 'old-provider']
  .map((path) => fileURLToPath(new URL(path, import.meta.url)))
  .join(delimiter);
// Most set-ups do without the index, whose builder is a process of its own.
const INDEXED = { 'index.enabled': undefined };
const REPORT = '/_synapse/mxgate/registration';

interface SetUp {
  /** What differs from the sound config. */
  config?: object;
  /** What the running gateway has in place of that, or false if it is stopped. */
  running?: object | false;
  flags?: DoctorFlags;
  password?: string;
}

/** `says` has one pattern for each problem, in order, so that any further advice fails the test too. */
type Broken = [name: string, setUp: () => SetUp | Promise<SetUp>, says: RegExp[], neverSays: RegExp];

const closedUrl = async () => `http://127.0.0.1:${await freePort()}`;

/** A front proxy, which sends each request to the address that `route` gives for its path. */
async function startProxy(route: (path: string) => string | undefined, headers = {}) {
  const proxy = http.createServer((request, response) => {
    const { method, url: path = '' } = request;
    const upstream = route(path);
    if (!upstream) return void response.writeHead(404).end();
    const onward = http.request(
      upstream,
      { method, path, headers: { ...request.headers, ...headers } },
      (answer) => answer.pipe(response.writeHead(answer.statusCode ?? 502, answer.headers)),
    );
    request.pipe(onward.on('error', () => response.writeHead(502).end()));
  });
  return (await during(serve(proxy))).url;
}

describe("doctor's output", () => {
  it('has each result before the next server answers, then the fixes and what was skipped', async () => {
    let text = '';
    let printedEarlier = '';
    const rest = await during(
      startRecorder(() => {
        printedEarlier ||= text;
        return [500, {}];
      }),
    );
    const config = {
      ...targeting(await closedUrl()),
      'server.port': await freePort(),
      rest: { enabled: true, host: rest.url },
    };
    const status = await printDoctor(config, {}, '', (piece) => {
      text += piece;
    });

    expect(printedEarlier).toMatch(
      /FAIL +gateway .*\n +Fix: Start mxgate.*\nFAIL +homeserver .*refused.*\n +Fix: .*client\[0\].value/,
    );
    expect(text).toMatch(/FAIL +store rest .*500.*\n +Fix: Check rest/);
    expect(text).toMatch(
      /skip +proxy .* add --url <url>\nskip +passwords .* add --user <name>\n\nPassed: \d+\. /,
    );
    expect(status).toBe(1);
  });

  it('lists as skipped what a server would not show: the domain, and private paths that get a 502', async () => {
    const server = await during(
      startRecorder(({ url }) => (url.endsWith('/client/versions') ? { versions: ['v1.11'] } : [502, {}])),
    );
    const config = { ...targeting(server.url), 'server.port': await freePort() };
    const { checks, skipped } = await runDoctor(config, { url: server.url });
    expect(checks.map(({ check }) => check)).not.toContain('privacy');
    expect(skipped.map(({ check }) => check)).toEqual(expect.arrayContaining(['domain', 'privacy']));
  });
});

describe('a command in another folder than the gateway, whose config names no database', () => {
  // With that folder, every command finds the same file.
  it.skipIf(existsSync('/var/lib/mxgate'))('fails in doctor, and changes no link', async () => {
    const [home, elsewhere] = [folderWith(), folderWith()];
    const file = configFile({
      ...{ ...targeting(await closedUrl()), ...MEMORY_STORE },
      'server.port': await freePort(),
      'storage.backend': 'sqlite',
    });
    const ready = (output: string) => output.includes('Listening on');
    await during(startDaemon(process.execPath, [...MXGATE, '-c', file], { cwd: home, ready }));
    const link = ['-c', file, 'accounts', 'link', KIM.username, '@kim:example.org'];
    const fix = `Set storage.provider.sqlite.database to ${join(home, 'mxgate.db')}`;

    expect((await mxgate(['-c', file, 'doctor'], { cwd: elsewhere })).stdout).toContain(`Fix: ${fix}`);
    expect(await mxgate(link, { cwd: elsewhere })).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(fix),
    });
    expect(readdirSync(elsewhere)).toEqual([]);
    expect((await mxgate(link, { cwd: home })).stdout).toContain('now logs in as @kim:example.org');
  });
});

describeWith([SYNAPSE, OPENLDAP], 'doctor', () => {
  let folder: string;
  let certificates: ReturnType<typeof makeCertificates>;
  let expired: ReturnType<typeof certificates.expired>;
  let ldap: OpenLdap;
  let synapse: Synapse;
  let front: Awaited<ReturnType<typeof startTlsFront>>;
  let [port, plainPort, clientOnlyPort] = [0, 0, 0];
  const gatewayUrl = () => `http://127.0.0.1:${port}`;

  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'mxgate-doctor-'));
    certificates = makeCertificates(folder);
    expired = certificates.expired();
    [port, plainPort, clientOnlyPort] = [await freePort(), await freePort(), await freePort()];
    const synapsePort = await freePort();
    const listener = (port: number, x_forwarded: boolean, names = ['client', 'federation']) => ({
      ...{ port, x_forwarded, type: 'http', bind_addresses: ['127.0.0.1'], resources: [{ names }] },
    });
    const settings = {
      ...moduleSettings(port),
      listeners: [
        listener(synapsePort, true),
        listener(plainPort, false),
        listener(clientOnlyPort, true, ['client']),
      ],
      ip_range_whitelist: ['127.0.0.1', '::1'],
    };
    const accounts = ['unpaged', 'limited'].map((cn) => ({
      ...{ dn: `cn=${cn},${SUFFIX}`, objectClass: 'person', cn, sn: cn, userPassword: 'service-secret' },
    }));
    vi.stubEnv('SSL_CERT_FILE', certificates.caFile);
    [ldap, front, synapse] = await Promise.all([
      startOpenLdap({
        entries: [
          ...accounts,
          { dn: `ou=empty,${SUFFIX}`, objectClass: 'organizationalUnit', ou: 'empty' },
          personEntry({ username: 'later', password: 'a-pass', roles: [] }),
        ],
        access: ['access to attrs=userPassword by anonymous auth', 'access to * by users read'],
        database: [
          `limits dn.exact="cn=unpaged,${SUFFIX}" size.prtotal=disabled`,
          `limits dn.exact="cn=limited,${SUFFIX}" size=3`,
        ],
      }),
      startTlsFront(port, certificates),
      startSynapse({ port: synapsePort, settings, moduleFolder: MODULE_FOLDERS }),
    ]).finally(() => vi.unstubAllEnvs());
    // Synapse cannot register a name of digits, and doctor would rightly warn of it.
    await ldap.asAdmin((client) => client.del(`uid=${SAM.username},${PEOPLE_DN}`));
  });

  afterAll(async () => {
    await Promise.all([ldap, front, synapse].map((server) => server?.stop()));
    rmSync(folder, { recursive: true, force: true });
  });

  const directory = (connection = {}, more = {}) => ({
    ldap: ldap.block(connection, {
      preset: 'openldap',
      'attribute.uid.value': undefined,
      'index.enabled': false,
      ...more,
    }),
  });

  /** Starts the gateway of a set-up, and runs doctor beside it. */
  async function examine({ config = {}, running = config, flags, password }: SetUp = {}) {
    const sound = {
      ...{ ...targeting(synapse.url), ...directory() },
      'server.port': port,
      'server.publicUrl': front.url,
      'internal.secret': INTERNAL_SECRET,
      'storage.provider.sqlite.database': join(folder, 'state.db'),
    };
    if (running) await during(startGateway(undefined, { ...sound, ...running }));
    return runDoctor({ ...sound, ...config }, flags, password);
  }

  function eachIsNamed(table: Broken[]) {
    it.each(table)('names %s', async (_name, setUp, says, neverSays) => {
      const { problems, status, stdout } = await examine(await setUp());
      expect(problems).toEqual(says.map((pattern) => expect.stringMatching(pattern)));
      expect(problems.join('\n')).not.toMatch(neverSays);
      expect(status).toBe(problems.some((problem) => problem.startsWith('fail')) ? 1 : 0);
      expect(stdout).not.toMatch(/wörd|syt_|shared-with|service-secret/);
    });
  }

  // This process does not trust the CA of the TLS front, so --url gets a proxy in plain HTTP.
  const behind = (url: string, config = {}): SetUp => ({
    config: { 'server.publicUrl': undefined, ...config },
    flags: { url },
  });
  const soundProxy = (headers: object = { 'x-forwarded-for': '127.0.0.1' }) =>
    startProxy((path) => (path.startsWith('/_matrix/') ? gatewayUrl() : undefined), headers);
  const asKim = { flags: { user: 'Kim.Lane' }, password: KIM.password };

  describe('with a sound set-up', () => {
    it('is all green, reports the settings of Synapse, and prints no secret', async () => {
      const { problems, status, checks, skipped, stdout } = await examine({
        ...asKim,
        config: directory({}, INDEXED),
      });
      expect([status, problems]).toEqual([0, []]);
      expect(checks.map(({ message }) => message).join('\n')).toMatch(
        /with this config.*reaches mxgate.*Synapse 1\.\d+.*x_forwarded is on.*Local passwords are on.*Registration is closed.*Synapse reaches the identity service.*logged in @kim.lane:example.org/s,
      );
      expect(skipped).toMatchObject([{ check: 'proxy', flag: '--url <url>' }]);
      expect(stdout).not.toMatch(/wörd|syt_|shared-with/);
    });

    it('is all green through a front proxy', async () => {
      const { problems, skipped } = await examine(behind(await soundProxy()));
      expect(problems).toEqual([]);
      expect(skipped.map(({ flag }) => flag)).toEqual(['--url https://...', '--user <name>']);
    });

    it('has Synapse make no call for a caller without the secret, nor to a URL that is not HTTPS', async () => {
      const bait = await during(startRecorder(undefined, { cert: certificates.cert, key: certificates.key }));
      const ask = async (secret: string, url: unknown) => {
        const request = { headers: { authorization: `Bearer ${secret}` }, method: 'POST' };
        return (
          await fetch(synapse.url + REPORT, { ...request, body: JSON.stringify({ to: 'identity', url }) })
        ).status;
      };
      expect([await ask('wrong', bait.url), (await fetch(synapse.url + REPORT)).status]).toEqual([403, 403]);
      for (const url of [bait.url.replace('https', 'http'), `${bait.url}/other?`, 'https://[', 7])
        expect(await ask(INTERNAL_SECRET, url)).toBe(400);
      expect(bait.requests).toEqual([]);
    });
  });

  describe('about the gateway', () => {
    const occupied = async (answer: object): Promise<SetUp> => ({
      running: false,
      config: { 'server.port': (await during(startRecorder(() => answer))).port },
    });
    eachIsNamed([
      [
        'that it is stopped',
        () => ({ running: false, ...asKim }),
        [/^fail gateway: mxgate is not running/],
        /endpoint|install|whitelist/i,
      ],
      [
        'that it is stopped behind a proxy',
        async () => ({ ...behind(await soundProxy()), running: false }),
        [/^fail gateway: mxgate is not running/],
        /route|--url/i,
      ],
      [
        'ma1sd on its port',
        () => occupied({ server: { name: 'ma1sd', version: '2.5.0' } }),
        [/^fail gateway: ma1sd listens/],
        /not running|secret/,
      ],
      [
        'a secret that it has not read',
        () => ({ running: { 'internal.secret': 'earlier' } }),
        [/^fail gateway: .*another internal.secret.*Restart mxgate/],
        /synapse-config|endpoint/,
      ],
      [
        'a filter that it has not read',
        () => ({ running: directory({}, { filter: '(uid=later)' }) }),
        [/^warn gateway: .*other settings.*in: ldap\. Fix: Restart/],
        /Check ldap/,
      ],
      [
        'a server that it has not read, which is slow to fail',
        async () => {
          const { port } = await during(startSilentServer());
          return { running: directory({ port }, { timeout: '1s' }) };
        },
        [
          /^warn gateway: .*other settings/,
          /^fail store ldap: .*running mxgate cannot use it.*no answer.*Restart mxgate/,
        ],
        /server is running/,
      ],
      [
        'a password that it has not read',
        () => ({ running: directory({ bindPassword: 'earlier' }) }),
        [/^fail store ldap: .*running mxgate cannot use it.*password.*Restart mxgate/],
        /server is running/,
      ],
    ]);
  });

  describe('about the homeserver', () => {
    const otherSoftware = async () =>
      (
        await during(
          startRecorder(({ url }) => {
            if (url.endsWith('/versions')) return { versions: ['v1.11'] };
            if (url.endsWith('/version')) return { server: { name: 'Tuwunel', version: '1.0' } };
            return url.endsWith('/login') ? { flows: [{ type: 'm.login.password' }] } : [404, {}];
          }),
        )
      ).url;
    const via = async (route: (path: string) => boolean, headers = {}) => ({
      config: targeting(await startProxy((path) => (route(path) ? synapse.url : undefined), headers)),
    });
    eachIsNamed([
      [
        'that it is stopped',
        async () => ({ config: targeting(await closedUrl()) }),
        [/^fail homeserver: .*refused.*Start the homeserver/],
        /federation|install/i,
      ],
      [
        'a target that leads back to the gateway',
        async () => ({ config: targeting(await soundProxy()), running: {} }),
        [/^warn gateway/, /^fail homeserver: .*leads back to mxgate/],
        /Start the homeserver|federation/,
      ],
      [
        'the wrong domain',
        () => ({ config: { 'matrix.domain': 'matrix.example.org' } }),
        [/^fail domain: .*Set matrix.domain to example.org/],
        /install/i,
      ],
      [
        'one that is not Synapse',
        async () => ({
          config: { ...targeting(await otherSoftware()), 'matrix.v1': false, 'matrix.v2': false },
        }),
        [/^fail module: The homeserver is Tuwunel, not Synapse.*sign-in/],
        /install|homeserver.yaml/i,
      ],
      [
        'x_forwarded: false',
        () => ({ config: targeting(`http://127.0.0.1:${plainPort}`) }),
        [/^fail synapse: .*lacks "x_forwarded: true"/],
        /trustedProxies/,
      ],
      [
        'a proxy before it that hides the client',
        () => via(() => true, { 'x-forwarded-for': '127.0.0.1' }),
        [/^fail synapse: A proxy between.*X-Forwarded-For/],
        /x_forwarded/,
      ],
      [
        'a proxy before it that hides the module',
        () => via((path) => path.startsWith('/_matrix/')),
        [/^warn module: .*checks passwords, but.*pass on \/_synapse\/mxgate\//],
        /install/i,
      ],
      [
        'a listener without federation',
        () => ({ config: targeting(`http://127.0.0.1:${clientOnlyPort}`) }),
        [/^warn identity: .*OpenID.*federation resource/],
        /not Synapse/,
      ],
    ]);
  });

  describe('about the Synapse module', () => {
    eachIsNamed([
      [
        'the wrong secret',
        () => ({ config: { 'internal.secret': 'another' } }),
        [/^fail module: .*another secret/],
        /install|not loaded/i,
      ],
      [
        'that mxgate has no secret',
        () => ({ config: { 'internal.secret': undefined } }),
        [/^warn module: .*Without internal.secret/],
        /install|not loaded/i,
      ],
      [
        'the wrong endpoint',
        async () => ({ config: { 'server.port': await freePort(), 'server.publicUrl': undefined } }),
        [/^fail module: .*does not reach mxgate at its endpoint http:\/\/127.0.0.1:\d+/],
        /install|secret|Start mxgate/i,
      ],
      [
        'a callback that is not relayed',
        () => ({ config: { modules: [{ module: 'mxgate/leavers', folder }] } }),
        [/^fail modules: Synapse does not relay isUserExpired/],
        /install/i,
      ],
      [
        'local passwords without links',
        () => ({ config: { 'accounts.links': false } }),
        [/^warn synapse: Local passwords are on.*localdb_enabled/],
        /install/i,
      ],
      [
        'a wrong test password',
        () => ({ ...asKim, password: 'wrong' }),
        [/^fail passwords: .*called back, but the login failed/],
        /never called|install/i,
      ],
    ]);
  });

  describe("about Synapse's way to the identity service", () => {
    const at = (url: string): SetUp => ({ config: { 'server.publicUrl': url } });
    const withCertificate = async (pair: typeof expired) => at((await during(startTlsFront(port, pair))).url);
    eachIsNamed([
      [
        'a CA that Synapse distrusts',
        () => withCertificate(makeCertificates(folderWith())),
        [/^fail identity: Synapse does not trust the certificate.*update-ca-certificates/],
        /whitelist|NODE_EXTRA|Renew/,
      ],
      [
        'an expired certificate',
        () => withCertificate(expired),
        [/^fail identity: .*certificate.*Renew/],
        /whitelist|private CA/,
      ],
      [
        'a certificate for another name',
        () => at(`https://localhost:${front.port}`),
        [/^fail identity: .*for another name/],
        /whitelist|private CA/,
      ],
      [
        'a front proxy that is stopped',
        async () => at(`https://127.0.0.1:${await freePort()}`),
        [/^warn identity: Synapse cannot reach.*refused/],
        /whitelist|certificate/,
      ],
      [
        'a front proxy that sends it to Synapse',
        async () => at((await during(startTlsFront(synapse.port, certificates))).url),
        [/^warn identity: .*other than mxgate answers 404.*\/_matrix\/identity/],
        /whitelist|certificate/,
      ],
      [
        'a public URL without HTTPS',
        () => at(gatewayUrl()),
        [/^warn identity: .*only over HTTPS/],
        /whitelist/,
      ],
    ]);
  });

  describe('about the directory', () => {
    const withLdap = (connection = {}, more = {}): SetUp => ({ config: directory(connection, more) });
    const behindExpired = async (plain: number) => (await during(startTlsFront(plain, expired))).port;
    eachIsNamed([
      [
        'that it is stopped',
        async () => withLdap({ port: await freePort() }),
        [/^fail store ldap: .*refused.*connection.host, and that the server is running/],
        /tls/,
      ],
      [
        'a wrong service password',
        () => withLdap({ bindPassword: 'stale' }),
        [/^fail store ldap: .*rejected.*connection.bindPassword/],
        /server is running/,
      ],
      [
        'a base DN that does not exist',
        () => withLdap({ baseDNs: [`ou=typo,${SUFFIX}`] }),
        [/^fail store ldap: .*does not exist.*connection.baseDNs/],
        /attribute.uid|server is running/,
      ],
      [
        'a base DN without people',
        () => withLdap({ baseDNs: [`ou=empty,${SUFFIX}`] }),
        [/^fail store ldap: there are no people under "ou=empty.*connection.baseDNs/],
        /attribute.uid|filter|preset/,
      ],
      [
        'a forgotten preset',
        () => withLdap({}, { preset: undefined }),
        [/^fail store ldap: .*no preset is set.*Set ldap.preset to openldap/],
        /attribute.uid|baseDNs/,
      ],
      [
        'the wrong preset',
        () => withLdap({}, { preset: 'activedirectory' }),
        [/^fail store ldap: .*not Active Directory.*Set ldap.preset to openldap/],
        /attribute.uid|filter/,
      ],
      [
        'a misspelt ID attribute',
        () => withLdap({}, { 'attribute.uid.value': 'udi' }),
        [/^fail store ldap: .*attribute udi.*Check ldap.attribute.uid.value/],
        /preset|baseDNs|server is running/,
      ],
      [
        'a filter that matches nobody',
        () => withLdap({}, { filter: '(ou=typo)' }),
        [/^fail store ldap: the filter matches nobody.*Check ldap.filter/],
        /preset|server is running/,
      ],
      [
        'a misspelt address attribute',
        () => withLdap({}, { 'attribute.threepid.email': ['emial'] }),
        [/^warn store ldap: Nobody has the attribute emial/],
        /preset/,
      ],
      [
        'an unknown CA',
        () => withLdap({ tls: true, port: ldap.tlsPort }),
        [/^fail store ldap: .*not trusted.*connection.caFile/],
        /Renew|server is running/,
      ],
      [
        'an expired certificate',
        async () =>
          withLdap({ tls: true, caFile: certificates.caFile, port: await behindExpired(ldap.port) }),
        [/^fail store ldap: .*has expired.*Renew/],
        /caFile|not trusted/,
      ],
      [
        'an LDAPS port without tls',
        () => withLdap({ port: ldap.tlsPort }),
        [/^fail store ldap: .*LDAPS.*set ldap.connection.tls to true/],
        /server is running|certFile/,
      ],
      [
        'an LDAPS port with startTls',
        () => withLdap({ port: ldap.tlsPort, startTls: true }),
        [/^fail store ldap: .*connection.tls to true, and remove startTls/],
        /certFile|client certificate/,
      ],
      [
        'an LDAPS port without tls, with userDn',
        () =>
          withLdap({
            port: ldap.tlsPort,
            userDn: `uid={name},${PEOPLE_DN}`,
            bindDn: undefined,
            bindPassword: undefined,
            baseDNs: undefined,
          }),
        [/^fail store ldap: .*connection.tls to true/],
        /server is running/,
      ],
      [
        'a plain port with tls',
        () => withLdap({ tls: true, caFile: ldap.caFile }),
        [/^fail store ldap: .*without LDAPS.*usually 636/],
        /certFile|client certificate|caFile/,
      ],
      [
        'a server that refuses paging',
        () => withLdap({ bindDn: `cn=unpaged,${SUFFIX}` }, INDEXED),
        [/^warn store ldap: .*in pages.*allow the service account paged results/],
        /raise|size or time limit/,
      ],
      [
        'a size limit',
        () => withLdap({ bindDn: `cn=limited,${SUFFIX}` }, INDEXED),
        [/^warn store ldap: .*raise its size or time limit/],
        /paged results/,
      ],
      [
        'an expired certificate of a REST store',
        async () => ({
          config: {
            rest: {
              enabled: true,
              caFile: certificates.caFile,
              host: `https://127.0.0.1:${await behindExpired(port)}`,
            },
          },
        }),
        [/^fail store rest: .*has expired.*Renew/],
        /caFile/,
      ],
      [
        'an expired certificate of the mail server',
        async () => ({
          config: {
            'threepid.medium.email': {
              'identity.from': 'matrix@example.org',
              'connectors.smtp': {
                host: '127.0.0.1',
                port: await behindExpired(port),
                tls: 3,
                caFile: certificates.caFile,
              },
            },
          },
        }),
        [/^fail mail: .*has expired.*Renew/],
        /caFile/,
      ],
    ]);

    it('does not log "answers again" until a filter that matched nobody matches someone', async () => {
      const { store, lines } = await during(startStores(directory({}, { filter: '(description=here)' })));
      const news = () => lines.map(({ msg }) => msg).filter((msg) => /nobody|answers again/.test(msg));
      await store.check();
      await store.lookup?.({ medium: 'email', address: 'kim@example.org' });
      expect(news()).toEqual([expect.stringContaining('matches nobody')]);

      await ldap.replace(`uid=later,${PEOPLE_DN}`, 'description', ['here']);
      await store.check();
      expect(news().slice(1)).toEqual(['Store "ldap" answers again']);
    });
  });

  describe('about the front proxy', () => {
    const policies = { 'invite.policy.ifSender.hasRole': ['devs'], 'register.policy.allowed': false };
    const decoding = (path: string) =>
      new URL(decodeURIComponent(path), 'http://proxy').pathname.startsWith('/_matrix/')
        ? gatewayUrl()
        : undefined;
    const careless = (path: string) => (path.startsWith('/_matrix') ? gatewayUrl() : undefined);
    const NO_ROUTES = [
      /identity\/v2 does not reach mxgate/,
      /login does not reach mxgate/,
      /search does not reach mxgate/,
    ];
    eachIsNamed([
      [
        'that nothing goes to mxgate, and the admin API is public',
        () => behind(synapse.url),
        [...NO_ROUTES, /_synapse\/admin.* is public/],
        /Start mxgate/,
      ],
      [
        'a policy whose path does not reach mxgate',
        () => behind(synapse.url, policies),
        [...NO_ROUTES, /createRoom does not reach/, /requestToken does not reach/, /is public/],
        /Start mxgate/,
      ],
      [
        'a forged address and the private prefix, both passed on',
        async () => behind(`${await startProxy(careless)}/`, { 'internal.secret': undefined }),
        [/^warn module/, /forged X-Forwarded-For/, /anyone can try passwords/],
        /trustedProxies/,
      ],
      [
        'that it judges the decoded path, and passes on the raw one',
        async () => behind(await startProxy(decoding, { 'x-forwarded-for': '127.0.0.1' })),
        [/holds %2F/],
        /is public/,
      ],
      [
        'that mxgate does not trust it',
        async () => behind(await soundProxy(), { 'server.trustedProxies': ['192.0.2.1'] }),
        [/^fail proxy: .*Add 127.0.0.1 to server.trustedProxies/],
        /x_forwarded/,
      ],
      [
        'its expired certificate',
        async () =>
          behind((await during(startTlsFront(port, expired))).url, {
            'matrix.v1': false,
            'matrix.v2': false,
          }),
        [/^fail proxy: .*has expired.*Renew/],
        /NODE_EXTRA/,
      ],
    ]);
  });

  // From here on, each block restarts Synapse with another homeserver.yaml.
  const oldProvider = () => [
    { module: 'rest_auth_provider.RestAuthProvider', config: { endpoint: gatewayUrl() } },
  ];

  describe('about a careless homeserver.yaml', () => {
    beforeAll(() =>
      synapse.restart({
        settings: {
          password_providers: oldProvider(),
          enable_registration: true,
          enable_registration_without_verification: true,
          password_config: { enabled: false },
          ip_range_whitelist: [],
        },
      }),
    );
    const CARELESS = [
      /^fail login: .*password_config.enabled/,
      /^warn synapse: Registration is open/,
      /^warn synapse: The old REST password provider/,
    ];
    const BLOCKED = /^fail identity: Synapse refuses.*Add 127.0.0.1.* to ip_range_whitelist/;
    eachIsNamed([
      [
        'disabled passwords, open registration, a leftover provider and no ip_range_whitelist',
        () => ({}),
        [...CARELESS, BLOCKED],
        /install|certificate|proxy runs/i,
      ],
      [
        'a blocked host name, which Synapse takes for an unknown one',
        () => ({ config: { 'server.publicUrl': `https://localhost:${front.port}` } }),
        [...CARELESS, BLOCKED],
        /name is unknown|resolve/,
      ],
    ]);
  });

  describe('about the old REST password provider', () => {
    beforeAll(() =>
      synapse.restart({ settings: { modules: [], enable_registration: false, password_config: {} } }),
    );
    eachIsNamed([
      [
        'its bug',
        () => ({ config: { 'internal.secret': undefined } }),
        [/^fail module: .*old REST password provider.*first login.*docs\/setup\/install.md/],
        /not loaded|mxgate auth/,
      ],
      [
        'that it has no secret',
        () => ({}),
        [/^fail module: .*old REST password provider. It cannot send internal.secret/],
        /not loaded|another secret/,
      ],
    ]);
  });

  describe('about a Synapse without the module', () => {
    beforeAll(async () => {
      await synapse.restart({ settings: { password_providers: [] } });
      await registerUser(synapse, { localpart: 'rokafor', password: 'a local one' });
    });
    const MISSING = /^fail module: The Synapse module is not loaded.*docs\/setup\/install.md.*synapse-config/;
    eachIsNamed([
      ['that it is missing', () => ({}), [MISSING], /pip|another secret|REST|not Synapse/],
      [
        'that it is missing, with no secret',
        () => ({ config: { 'internal.secret': undefined } }),
        [MISSING],
        /pip|REST/,
      ],
      [
        'that it never calls back, although a local password lets the account in',
        () => ({ flags: { user: 'rokafor' }, password: 'a local one' }),
        [MISSING, /^fail passwords: .*never called back/],
        /mxgate auth/,
      ],
    ]);

    it('does not ask for it where no store checks passwords', async () => {
      const { problems, skipped } = await examine({ config: directory({}, { 'auth.enabled': false }) });
      expect(problems).toEqual([]);
      expect(skipped.map(({ check }) => check)).toEqual(['synapse', 'identity', 'proxy']);
    });
  });

  describe('about a module without a secret', () => {
    beforeAll(() => synapse.restart({ settings: moduleSettings(port, { secret: undefined }) }));
    eachIsNamed([
      [
        'that mxgate has one',
        () => ({}),
        [/^fail module: The Synapse module has no secret.*synapse-config/],
        /install|password provider/i,
      ],
      [
        'that mxgate has none either',
        () => ({ config: { 'internal.secret': undefined } }),
        [/^warn module: Synapse asks mxgate for passwords. Without internal.secret/],
        /install|not loaded/i,
      ],
    ]);
  });

  describe('about the released module', () => {
    beforeAll(() => synapse.restart({ settings: moduleSettings(port), moduleFolder: unpackRelease(folder) }));
    const LACKS = /^warn module: .*earlier release. It cannot report .*x_forwarded.*docs\/setup\/install.md/;
    const NO_LINKS = /^warn accounts: .*earlier release/;
    eachIsNamed([
      ['what it lacks, and logs in', () => asKim, [LACKS, NO_LINKS], /not loaded|another secret/],
      [
        'its wrong endpoint',
        async () => ({ config: { 'server.port': await freePort() } }),
        [LACKS, /^fail module: .*does not reach mxgate.*endpoint/, NO_LINKS],
        /not loaded/,
      ],
    ]);
  });

  describe('about a Synapse that delegates to Matrix Authentication Service', () => {
    beforeAll(async () => {
      const delegation = { enabled: true, endpoint: await closedUrl(), secret: 'unused' };
      await synapse.restart({
        settings: {
          modules: [],
          matrix_authentication_service: delegation,
          password_config: { enabled: false },
        },
      });
    });
    eachIsNamed([
      [
        'that mas.url is not set',
        () => ({ config: { ldap: undefined, ...MEMORY_STORE, 'matrix.v1': false, 'matrix.v2': false } }),
        [/^warn login: .*Search still works/],
        /install|password_config/i,
      ],
    ]);
  });
});
