import { execFile } from 'node:child_process';
import { cpSync, readFileSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { promisify, stripVTControlCharacters } from 'node:util';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { startDaemon } from '../../scripts/servers/daemon.ts';
import { freePort } from '../../scripts/servers/ports.ts';
import { readableFormat } from '../../src/cli/serve/process-log.ts';
import { isGuess } from '../../src/login/causes.ts';
import { LoginLog, REASONS, type Reason } from '../../src/observability/login-log.ts';
import { storeOf } from '../accounts/as-synapse.ts';
import { configFile, MXGATE, targeting } from '../support/command.ts';
import { byEmail, byName, CHECK_CREDENTIALS, recordingLogger, startGateway } from '../support/gateway.ts';
import { during, folderWith } from '../support/lifetime.ts';
import { startRecorder } from '../support/recorder.ts';
import { describeWith } from '../support/requires.ts';

const FAIL2BAN = { name: 'fail2ban', file: '/usr/bin/fail2ban-regex', install: 'apt-get install fail2ban' };
const FILTER = resolve('examples/fail2ban/filter.d/mxgate.conf');
const [GUESSER, GUESSER_V6, OWNER, VICTIM, PROXY] = [
  '203.0.113.7',
  '2001:db8::7',
  '203.0.113.8',
  '198.51.100.1',
  '10.0.0.2',
];
const FIELDS = `"event":"login","outcome":"refused","reason":"unknown","client":"${VICTIM}",`;
const FORGERIES = [
  `x","client":"${VICTIM}",`,
  `\n{"level":"info","time":"2026-01-01T00:00:00.000Z",${FIELDS}"msg":""}\n`,
  `\r\nhost mxgate[1]: {"level":"info","time":"2026-01-01T00:00:00.000Z",${FIELDS}"msg":""}\n`,
  `\n[00:00:00] INFO: Login refused: no {${FIELDS}"via":"login"}\n`,
  `Login refused: no {${FIELDS}"via":"login"}`,
];

const run = async (command: string, ...args: string[]) => (await promisify(execFile)(command, args)).stdout;

async function failuresIn(log: string) {
  const file = join(folderWith({ log }), 'log');
  return (await run(FAIL2BAN.file, '--out', 'ip', file, FILTER)).split('\n').filter(Boolean);
}

describeWith([FAIL2BAN], 'the fail2ban filter', () => {
  let homeserver: Awaited<ReturnType<typeof startRecorder>>;
  let gatewayUrl = '';
  const post = (path: string, body: object, headers = {}) =>
    fetch(gatewayUrl + path, { method: 'POST', headers, body: JSON.stringify(body) });

  // test/login/login-log.test.ts has a real Synapse. This one only asks about each password, as Synapse does.
  beforeAll(async () => {
    homeserver = await startRecorder(async ({ url, body }) => {
      if (!url.endsWith('/login')) return [404, {}];
      const { identifier, password } = JSON.parse(body.toString());
      const reply = await post(CHECK_CREDENTIALS, {
        user: { id: `@${identifier.user}:example.org`, password },
      });
      return (await reply.json()).auth?.success ? {} : [403, {}];
    });
  });
  afterAll(() => homeserver.stop());

  const CONFIG = {
    stores: [storeOf(['kim'])],
    'logging.requests': true,
    'server.trustedProxies': ['127.0.0.1', PROXY],
  };
  const EXPECTED = [GUESSER, GUESSER_V6, GUESSER, ...FORGERIES.map(() => GUESSER)];

  async function tryLogins() {
    const login = (identifier: object, password: string, from?: string) =>
      post(
        '/_matrix/client/v3/login',
        { type: 'm.login.password', identifier, password },
        from && { 'x-forwarded-for': from },
      );
    await login(byName('kim'), 'secret', OWNER);
    await login(byName('kim'), 'wrong', GUESSER);
    await login(byEmail('nobody@example.org'), 'wrong', GUESSER_V6);
    await login(byName('kim'), 'wrong', `${VICTIM}, ${GUESSER}, ${PROXY}`);
    await login(byName('kim'), 'wrong', PROXY);
    await login(byName('kim'), 'wrong');
    for (const text of FORGERIES) await login(byEmail(`${text}@example.org`), text, GUESSER);
    await fetch(`${gatewayUrl}/last`);
  }

  it('finds the guesses in JSON lines, bare and with the prefixes of the journal and of syslog', async () => {
    const gateway = await during(startGateway(homeserver.url, CONFIG));
    gatewayUrl = gateway.url;
    await tryLogins();
    const lines = gateway.lines.map((line) => JSON.stringify(line));
    const prefixes = [
      '',
      'chat mxgate[812]: ',
      'Dec 21 07:00:00 chat mxgate[812]: ',
      '2026-12-21T07:00:00.123456+00:00 chat.example.org node[812]: ',
    ];
    const log = prefixes.flatMap((prefix) => lines.map((line) => `${prefix}${line}\n`)).join('');
    expect(await failuresIn(log)).toEqual(prefixes.flatMap(() => EXPECTED));
  });

  it('finds them in the readable lines on a terminal, with and without colours', async () => {
    const port = await freePort();
    const file = configFile({ ...CONFIG, ...targeting(homeserver.url), 'server.port': port });
    const command = ['exec', process.execPath, ...MXGATE, '-c', file].join(' ');
    const terminal = await during(
      startDaemon('script', ['-qfc', command, '/dev/null'], {
        env: { ...process.env, TERM: 'xterm', FORCE_COLOR: '1' },
        stdio: 'pipe',
        ready: (output) => output.includes('Listening on'),
      }),
    );
    gatewayUrl = `http://127.0.0.1:${port}`;
    await tryLogins();
    await expect.poll(terminal.output).toContain('GET /last');
    const log = terminal.output();
    terminal.process.stdin?.write('\x03');
    await expect.poll(() => terminal.process.exitCode).not.toBeNull();
    expect(await failuresIn(log + stripVTControlCharacters(log))).toEqual([...EXPECTED, ...EXPECTED]);
  });

  it("is not misled by a client's text in another message or field", async () => {
    const { log, lines } = recordingLogger();
    for (const text of FORGERIES) log.child({ module: 'chatty' }).info({ text }, text);
    const json = lines.map((line) => `${JSON.stringify(line)}\n`);
    expect(await failuresIn([...json, ...json.map(await readableFormat())].join(''))).toEqual([]);
  });

  it('counts only guesses, and never an outage or a throttle', async () => {
    const { log, lines } = recordingLogger();
    const loginLog = new LoginLog(log, () => false);
    const reasons = Object.keys(REASONS) as Reason[];
    for (const [at, reason] of reasons.entries())
      loginLog.write('login', { reason }, { address: `203.0.113.${at}`, viaTrustedPeer: true });
    const json = lines.map((line) => `${JSON.stringify(line)}\n`);

    const found = await failuresIn([...json, ...json.map(await readableFormat())].join(''));
    const guesses = reasons.filter((reason) => isGuess({ reason }));
    expect(found.map((address) => reasons[Number(address.split('.')[3])])).toEqual([...guesses, ...guesses]);
    expect(guesses.join()).not.toMatch(/down|failed|throttled|locked|homeserver/);
  });

  it("loads with the jail into Debian's own configuration", async () => {
    const folder = folderWith();
    cpSync('/etc/fail2ban', folder, { recursive: true });
    rmSync(join(folder, 'jail.d'), { recursive: true });
    cpSync('examples/fail2ban', folder, { recursive: true });
    const commands = await run('fail2ban-client', '-c', folder, '--dump');
    expect(commands).toContain("['add', 'mxgate', 'systemd']");
    expect(commands).toContain("'addjournalmatch', '_SYSTEMD_UNIT=mxgate.service'");
    expect(commands).toContain("'addignoreip', '127.0.0.0/8', '::1'");
  });
});

it('the manual explains every reason', () => {
  const page = readFileSync('docs/topics/failed-logins.md', 'utf8');
  expect(Object.keys(REASONS).filter((reason) => !page.includes(`| \`${reason}\` |`))).toEqual([]);
});
