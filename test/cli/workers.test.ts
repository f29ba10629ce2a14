import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { acceptsConnections, freePort } from '../../scripts/servers/ports.ts';
import { configFile, mxgate, startServing, targeting } from '../support/command.ts';
import { byEmail } from '../support/gateway.ts';
import { during } from '../support/lifetime.ts';
import { MEMORY_STORE } from '../support/people.ts';
import { rawRequest } from '../support/raw-http.ts';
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
  // Each on a connection of its own, so that the workers take turns.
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
    await expect.poll(() => new Set(gateway.output().match(/"worker":\d(?=,"request")/g)).size).toBe(2);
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
    expect(await acceptsConnections(port)).toBe(false);
  });

  it('says once that its port is in use', async () => {
    const { port } = await during(startSilentServer());
    expect(await mxgate(['-c', configFile({ 'server.port': port, 'server.workers': 3 })])).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^Cannot listen.*in use.*\n$/),
    });
  });
});
