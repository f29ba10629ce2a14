import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, constants, openSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { freePort } from '../../scripts/servers/ports.ts';
import { configFile, MXGATE } from '../support/command.ts';
import { folderWith } from '../support/lifetime.ts';

const REQUESTS = 400;

async function serveInto(file: string, config = {}) {
  const port = await freePort();
  const stdout = openSync(file, 'w');
  const args = [...MXGATE, '-c', configFile({ 'server.port': port, 'logging.requests': true, ...config })];
  const gateway = spawn(process.execPath, args, { stdio: ['ignore', stdout, 'pipe'] });
  closeSync(stdout);
  onTestFinished(() => void gateway.kill('SIGKILL'));
  let errors = '';
  gateway.stderr?.on('data', (chunk) => (errors += chunk));

  const statusOf = async (path: string) => {
    const reply = await fetch(`http://127.0.0.1:${port}${path}`);
    await reply.text();
    return reply.status;
  };
  await expect.poll(() => statusOf('/health'), { timeout: 50_000 }).toBe(200);
  return {
    errors: () => errors,
    /** Makes it log several megabytes, and gives the statuses that it answered with. */
    async flood() {
      const statuses = new Set();
      for (let left = REQUESTS; left > 0; left--)
        statuses.add(await statusOf(`/_matrix/identity/${'x'.repeat(8000)}`));
      return [...statuses];
    },
    stop() {
      gateway.kill('SIGTERM');
      return once(gateway, 'exit');
    },
  };
}

/** A pipe that is open at the far end, where nobody reads. */
function unreadPipe() {
  const path = join(folderWith(), 'log');
  execFileSync('mkfifo', [path]);
  return { path, fd: openSync(path, constants.O_RDONLY | constants.O_NONBLOCK) };
}

describe('a gateway whose log cannot be written', () => {
  it('serves on a full disk, and says so once on standard error', async () => {
    const { flood, errors, stop } = await serveInto('/dev/full');
    expect(await flood()).toEqual([404]);
    expect(await stop()).toEqual([0, null]);
    expect(errors()).toMatch(/^mxgate cannot write its log.*ENOSPC.*\n$/);
  });

  it.each([1, 2])('serves and stops with %i workers while nobody reads the pipe', async (workers) => {
    const { path, fd } = unreadPipe();
    onTestFinished(() => closeSync(fd));
    const { flood, stop } = await serveInto(path, { 'server.workers': workers });
    expect(await flood()).toEqual([404]);
    expect(await stop()).toEqual([0, null]);
  });

  it('serves after the reader has gone', async () => {
    const { path, fd } = unreadPipe();
    const { flood, errors } = await serveInto(path);
    closeSync(fd);
    expect(await flood()).toEqual([404]);
    expect(errors()).toContain('EPIPE');
  });

  it('tells a reader that comes back how many lines it missed', async () => {
    const { path, fd } = unreadPipe();
    const { flood } = await serveInto(path);
    await flood();
    let log = '';
    const reader = new Socket({ fd, writable: false }).on('data', (chunk) => (log += chunk));
    onTestFinished(() => void reader.destroy());
    await expect.poll(() => /lines were lost.*\n/.test(log)).toBe(true);

    const lines = log
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    const kept = lines.filter(({ route }) => route === 'identity').length;
    expect(lines.at(-1).msg).toMatch(new RegExp(`^${REQUESTS - kept} log lines were lost`));
  });
});
