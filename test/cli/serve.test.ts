import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { acceptsConnections, freePort } from '../../scripts/servers/ports.ts';
import { configFile, mxgate, startServing, targeting } from '../support/command.ts';
import { byEmail, CHECK_CREDENTIALS } from '../support/gateway.ts';
import { during, folderWith } from '../support/lifetime.ts';
import { KIM, MEMORY_STORE } from '../support/people.ts';
import { sendRaw } from '../support/raw-http.ts';
import { startRecorder, startSilentServer } from '../support/recorder.ts';

/** A homeserver that holds each /sync until it is released. */
async function startHolding(name: string) {
  let release = () => {};
  const released = new Promise<void>((resolve) => (release = resolve));
  const recorder = await during(
    startRecorder(({ url }) => (url === '/sync' ? released.then(() => ({ name })) : { name })),
  );
  return { ...recorder, release };
}

const post = (url: string, body: object, headers = {}) =>
  fetch(url, { method: 'POST', headers, body: JSON.stringify(body) });

describe('mxgate serve', () => {
  it('runs the shipped config on loopback alone, and is loud about the sample passwords', async () => {
    const port = await freePort();
    const folder = folderWith({
      'config.yaml': readFileSync('config.yaml', 'utf8').replace('8090', String(port)),
    });
    const gateway = await during(startServing(join(folder, 'config.yaml')));
    expect(gateway.output()).toMatch(/"level":"warn".*SAMPLE PASSWORDS ARE IN USE/);
    expect(gateway.url).toBe(`http://127.0.0.1:${port}`);
    await expect(fetch(`http://127.0.0.2:${port}/health`)).rejects.toThrow();
  });

  it('falls back to ma1sd.yaml, and reports its mistakes with status 2 and no stack', async () => {
    const cwd = folderWith({
      'ma1sd.yaml': 'matrix.domain: a.org\nldap: { enabled: true, connection: { host: "", baseDn: x } }',
    });
    expect(await mxgate([], { cwd })).toEqual({
      status: 2,
      stdout: '',
      stderr: expect.stringMatching(/^ma1sd.yaml:2: ldap.connection.host.*\n$/),
    });
  });

  it('says in one line that its port is in use', async () => {
    const { port } = await during(startSilentServer());
    const { status, stderr } = await mxgate(['-c', configFile({ 'server.port': port, ...MEMORY_STORE })]);
    expect([status, stderr]).toEqual([
      1,
      `Cannot listen on 127.0.0.1:${port}: the port is in use. Change server.port or server.hostname.\n`,
    ]);
  });

  it('logs JSON with request IDs, and no address, password or token', async () => {
    const homeserver = await during(startRecorder());
    const rest = { enabled: true, host: `http://127.0.0.1:${await freePort()}` };
    const gateway = await during(
      startServing(
        configFile({
          'server.port': 0,
          ...targeting(homeserver.url),
          ...MEMORY_STORE,
          rest,
          'logging.requests': true,
        }),
      ),
    );
    await post(`${gateway.url}/_matrix/client/v3/login`, {
      type: 'm.login.password',
      identifier: byEmail('new@example.org'),
      password: 'hunter2',
    });
    await post(gateway.url + CHECK_CREDENTIALS, {
      user: { id: '@new@example.org:example.org', password: 'hunter2' },
    });
    await fetch(`${gateway.url}/sync?access_token=syt_abc`, { headers: { authorization: 'Bearer syt_abc' } });
    await gateway.stop();

    const lines = gateway
      .output()
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    const requests = lines.filter(({ route }) => route);
    expect(requests.map(({ route, status }) => `${route} ${status}`)).toEqual([
      'login 200',
      'check_credentials 503',
      'forward 200',
    ]);
    expect(new Set(requests.map(({ request }) => request)).size).toBe(3);
    expect(gateway.output()).not.toMatch(/hunter2|syt_|new(@|=40)/);
  });

  it('logs readably on a terminal', async () => {
    const file = configFile({ 'server.port': (await during(startSilentServer())).port });
    const command = [process.execPath, '--import', 'tsx', 'src/cli/main.ts', '-c', file].join(' ');
    const output = String(
      execFileSync('script', ['-qc', command, '/dev/null'], { stdio: ['ignore', 'pipe', 'pipe'] }),
    );
    expect(output).toMatch(/\d\d:\d\d:\d\d.*WARN.*No store is in use/);
  });

  it('reloads on SIGHUP without dropping a connection, and keeps the old config if the new is bad', async () => {
    const [first, second] = [await startHolding('first'), await startHolding('second')];
    const file = configFile({ 'server.port': 0, ...targeting(first.url) });
    const gateway = await during(startServing(file));
    const client = sendRaw(Number(new URL(gateway.url).port), 'GET /sync HTTP/1.1\r\nHost: a\r\n\r\n');
    await expect.poll(() => first.requests.length).toBe(1);

    configFile({ 'server.port': 0, ...targeting(second.url), ...MEMORY_STORE }, file);
    gateway.process.kill('SIGHUP');
    await expect.poll(gateway.output).toContain('Reloaded');
    first.release();
    await expect.poll(client.received).toContain('"first"');
    await expect.poll(() => first.requests[0].socket.destroyed).toBe(true);

    writeFileSync(file, 'matrix.domian: example.org');
    gateway.process.kill('SIGHUP');
    await expect.poll(gateway.output).toMatch(/Keeping the old config: .*matrix.domian/);
    client.socket.write('GET /next HTTP/1.1\r\nHost: a\r\n\r\n');
    await expect.poll(client.received).toContain('"second"');
    const check = await post(gateway.url + CHECK_CREDENTIALS, {
      user: { id: '@kim.lane:example.org', password: KIM.password },
    });
    expect(await check.json()).toMatchObject({ auth: { success: true } });
  });

  it('lives through a SIGHUP that comes while it loads', async () => {
    const hook = new URL('hang-up-while-loading.mjs', import.meta.url);
    const preload = join(
      folderWith({ 'preload.mjs': `(await import('node:module')).register('${hook}');` }),
      'preload.mjs',
    );
    const gateway = await during(
      startServing(configFile({ 'server.port': 0 }), { NODE_OPTIONS: `--import ${preload}` }),
    );
    expect((await fetch(`${gateway.url}/health`)).status).toBe(200);
  });

  it('on SIGTERM takes nothing new, finishes what it has, and exits 0', async () => {
    const homeserver = await startHolding('held');
    const gateway = await during(
      startServing(
        configFile({ 'server.port': 0, 'server.drainTimeout': '1h', ...targeting(homeserver.url) }),
      ),
    );
    const sync = fetch(`${gateway.url}/sync`);
    await expect.poll(() => homeserver.requests.length).toBe(1);

    gateway.process.kill('SIGTERM');
    const exit = once(gateway.process, 'exit');
    await expect.poll(() => acceptsConnections(Number(new URL(gateway.url).port))).toBe(false);
    homeserver.release();
    expect(await (await sync).json()).toEqual({ name: 'held' });
    expect(await exit).toEqual([0, null]);
  });

  it('cuts off what outlasts server.drainTimeout', async () => {
    const homeserver = await startHolding('held');
    const gateway = await during(
      startServing(
        configFile({ 'server.port': 0, 'server.drainTimeout': '100ms', ...targeting(homeserver.url) }),
      ),
    );
    const sync = fetch(`${gateway.url}/sync`).catch(() => 'cut off');
    await expect.poll(() => homeserver.requests.length).toBe(1);
    gateway.process.kill('SIGTERM');
    expect(await Promise.all([sync, once(gateway.process, 'exit')])).toEqual(['cut off', [0, null]]);
  });

  it('serves metrics on a port of their own, with labels that requests cannot multiply', async () => {
    const homeserver = await during(startRecorder());
    const metrics = { enabled: true, port: await freePort() };
    const rest = { enabled: true, host: `http://127.0.0.1:${await freePort()}` };
    const gateway = await during(
      startServing(
        configFile({ 'server.port': 0, ...targeting(homeserver.url), ...MEMORY_STORE, rest, metrics }),
      ),
    );
    for (const address of ['kim@example.org', 'kim@example.org', 'new@example.org']) {
      await post(`${gateway.url}/_matrix/client/v3/login`, {
        type: 'm.login.password',
        identifier: byEmail(address),
      });
    }
    for (const path of ['/metrics', '/room-1', '/room-2'])
      expect(await (await fetch(gateway.url + path)).text()).toBe('{}');

    const text = await (await fetch(`http://127.0.0.1:${metrics.port}/metrics`)).text();
    expect(text.split('\n')).toEqual(
      expect.arrayContaining([
        'mxgate_request_duration_seconds_count{route="forward",status="2xx"} 3',
        'mxgate_login_rewrites_total{result="found"} 2',
        'mxgate_login_rewrites_total{result="down"} 1',
        'mxgate_store_call_duration_seconds_count{store="memory",operation="lookup"} 3',
        'mxgate_store_errors_total{store="rest",operation="lookup"} 1',
        'mxgate_cache_reads_total{store="memory",result="miss"} 3',
        expect.stringMatching(/^nodejs_eventloop_lag_p99_seconds /),
      ]),
    );
    expect(text).not.toMatch(/room-|example.org/);
  });
});
