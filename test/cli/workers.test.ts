import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { acceptsConnections, freePort } from '../../scripts/servers/ports.ts';
import { configFile, mxgate, startServing, targeting } from '../support/command.ts';
import { byEmail, CHECK_CREDENTIALS } from '../support/gateway.ts';
import { during } from '../support/lifetime.ts';
import { MEMORY_STORE } from '../support/people.ts';
import { rawRequest, sendRaw } from '../support/raw-http.ts';
import { startRecorder, startSilentServer } from '../support/recorder.ts';

async function start(more = {}) {
  const homeserver = await during(startRecorder(() => ({ name: 'first' })));
  const port = await freePort();
  const config = {
    'server.port': port,
    'server.workers': 2,
    'logging.requests': true,
    ...targeting(homeserver.url),
    ...MEMORY_STORE,
    ...more,
  };
  const file = configFile(config);
  const gateway = await during(startServing(file));
  const workerPids = () =>
    String(execFileSync('pgrep', ['-P', String(gateway.process.pid), '-f', 'cli/main']))
      .trim()
      .split('\n')
      .map(Number);
  // Each on a connection of its own, so that any worker may get it.
  const fourRequests = async (line = 'GET /x', body = '') => {
    const replies = [];
    for (const _ of [1, 2, 3, 4])
      replies.push(await rawRequest(port, line, [`Content-Length: ${body.length}`], body));
    return replies;
  };
  return { gateway, port, file, config, workerPids, fourRequests };
}

describe('server.workers', () => {
  it('serves from several processes on one port, with one set of limits and of metrics', async () => {
    const metrics = { enabled: true, port: await freePort() };
    const { gateway, fourRequests } = await start({ 'rateLimits.lookups.count': 3, metrics });
    const replies = await fourRequests(
      'POST /_matrix/client/v3/login',
      JSON.stringify({ type: 'm.login.password', identifier: byEmail('kim@example.org') }),
    );
    expect(replies.map((reply) => reply.slice(9, 12))).toEqual(['200', '200', '200', '429']);
    const workersSeen = () => new Set(gateway.output().match(/"worker":\d(?=,"request")/g)).size;
    await expect.poll(() => fourRequests().then(workersSeen)).toBe(2);
    expect(await (await fetch(`http://127.0.0.1:${metrics.port}/metrics`)).text()).toContain(
      'mxgate_login_rewrites_total{result="found"} 3',
    );
  });

  it('reloads them all, and replaces one that dies with the last good config', async () => {
    const { gateway, file, config, workerPids, fourRequests } = await start();
    const second = await during(startRecorder(() => ({ name: 'second' })));
    const allSecond = Array(4).fill(expect.stringContaining('"second"'));
    configFile({ ...config, ...targeting(second.url) }, file);
    gateway.process.kill('SIGHUP');
    await expect.poll(gateway.output).toContain('Reloaded');
    expect(await fourRequests()).toEqual(allSecond);

    writeFileSync(file, 'spoilt: [');
    const [victim] = workerPids();
    process.kill(victim, 'SIGKILL');
    await expect.poll(gateway.output).toContain('The new worker is serving');
    expect(workerPids().filter((pid) => pid !== victim)).toHaveLength(2);
    expect(await fourRequests()).toEqual(allSecond);
  });

  it('serves past a frozen worker, cuts off the clients that it had, and replaces it', async () => {
    const { gateway, port, workerPids, fourRequests } = await start();
    const [victim, other] = workerPids();
    process.kill(other, 'SIGSTOP');
    const client = sendRaw(port, 'GET /x HTTP/1.1\r\nHost: a\r\n\r\n');
    await expect.poll(client.received).toContain('"first"');
    process.kill(victim, 'SIGSTOP');
    process.kill(other, 'SIGCONT');

    client.socket.write('GET /x HTTP/1.1\r\nHost: a\r\n\r\n');
    expect(await fourRequests()).toEqual(Array(4).fill(expect.stringContaining('"first"')));
    await client.closed;
    await expect.poll(gateway.output, { timeout: 60_000 }).toContain('The new worker is serving');
    expect(gateway.output().match(/has not answered/g)).toHaveLength(1);
    expect([victim, other].map((pid) => workerPids().includes(pid))).toEqual([false, true]);
  });

  it('answers a connection that was waiting while its worker died', async () => {
    const { workerPids, port } = await start();
    const [victim, other] = workerPids();
    for (const pid of [victim, other]) process.kill(pid, 'SIGSTOP');
    const clients = [1, 2, 3, 4].map(() => sendRaw(port, 'GET /x HTTP/1.0\r\n\r\n'));
    await Promise.all(clients.map(({ socket }) => once(socket, 'connect')));
    process.kill(victim, 'SIGKILL');
    process.kill(other, 'SIGCONT');
    expect(await Promise.all(clients.map(({ closed }) => closed))).toEqual(
      Array(4).fill(expect.stringContaining('"first"')),
    );
  });

  it('serves, and holds the password throttle, while the main process is frozen', async () => {
    const { gateway, fourRequests, workerPids } = await start({ 'rateLimits.passwordFailures.count': 1 });
    const before = workerPids();
    gateway.process.kill('SIGSTOP');
    onTestFinished(() => void gateway.process.kill('SIGCONT'));
    const guess = JSON.stringify({ user: { id: '@kim.lane:example.org', password: 'guess' } });
    const statuses = (await fourRequests(`POST ${CHECK_CREDENTIALS}`, guess)).map((reply) =>
      reply.slice(9, 12),
    );
    // Each of the two workers counts alone.
    expect(statuses.sort()).toEqual(['200', expect.stringMatching(/200|429/), '429', '429']);
    await expect.poll(gateway.output).toContain('The main process does not answer');

    gateway.process.kill('SIGCONT');
    await expect.poll(gateway.output).toContain('The main process answers again');
    expect(workerPids()).toEqual(before);
  });

  it('stops although a worker is stuck in a reload', async () => {
    const { gateway, workerPids } = await start({ 'server.drainTimeout': '0', 'logging.level': 'unused' });
    process.kill(workerPids()[1], 'SIGSTOP');
    gateway.process.kill('SIGHUP');
    await expect.poll(() => gateway.output().match(/does not use/g)).toHaveLength(2);
    gateway.process.kill('SIGTERM');
    expect(await once(gateway.process, 'exit')).toEqual([0, null]);
  });

  it.each(['SIGTERM', 'SIGKILL'] as const)('leaves no worker behind after %s', async (signal) => {
    const { gateway, port, workerPids } = await start();
    const pids = workerPids();
    gateway.process.kill(signal);
    expect(await once(gateway.process, 'exit')).toEqual(signal === 'SIGTERM' ? [0, null] : [null, signal]);
    await expect
      .poll(() =>
        String(execFileSync('ps', ['-eo', 'pid=,stat='])).match(
          new RegExp(`^ *(?:${pids.join('|')}) [^Z]`, 'm'),
        ),
      )
      .toBeNull();
    // A process shows as ended a moment before its last thread lets go of the port.
    await expect.poll(() => acceptsConnections(port)).toBe(false);
  });

  it('says once that its port is in use', async () => {
    const { port } = await during(startSilentServer());
    expect(await mxgate(['-c', configFile({ 'server.port': port, 'server.workers': 3 })])).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^Cannot listen.*in use.*\n$/),
    });
  });
});
