import { execFileSync } from 'node:child_process';
import { chmodSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { startGateway } from '../../support/gateway.ts';
import { during, folderWith } from '../../support/lifetime.ts';
import { startRecorder } from '../../support/recorder.ts';
import { searchIds } from '../contract.ts';
import { KIM, KIMS_EMAIL, openExec, sh } from './scripts.ts';

// It ignores the polite signal, and so does its child.
const STUCK = 'trap "" TERM; sleep 300 & echo $$ $! >> pids; wait';

/** Those of the processes that still run. A zombie only waits for its parent to notice. */
function alive(pids: string | undefined): string[] {
  if (!pids) throw new Error('No process has started');
  const rows = execFileSync('ps', ['-A', '-o', 'pid=', '-o', 'stat=']).toString().trim().split('\n');
  const running = rows.map((row) => row.trim().split(/\s+/)).filter(([, state]) => !state.startsWith('Z'));
  return pids.split(/\s+/).filter((pid) => running.some(([other]) => other === pid));
}

describe('a command', () => {
  it('is killed at the deadline with all that it started, and its place is free again', async () => {
    const auth = sh(`if [ -e pids ]; then exit 0; fi; ${STUCK}`);
    const { store, file, warnings } = await openExec({ auth, timeout: '1m', maxProcesses: 1 });
    // The deadline comes only when the test says so.
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    onTestFinished(() => void vi.useRealTimers());
    const stuck = store.authenticate?.(KIM, 'pw');
    await expect.poll(() => alive(file('pids'))).toHaveLength(2);
    vi.advanceTimersByTime(60_000);
    expect(await stuck).toMatchObject({ kind: 'down', key: 'exec.timeout' });
    await expect.poll(() => alive(file('pids'))).toEqual([]);
    expect(await store.authenticate?.(KIM, 'pw')).toMatchObject({ kind: 'accepted' });
    expect(warnings()).toEqual([expect.stringMatching(/"exec".*no answer within 1m/)]);
  });

  it('leaves nothing running after it has answered', async () => {
    const { store, file } = await openExec({ auth: sh('sleep 300 >/dev/null 2>&1 & echo $! > pids') });
    expect(await store.authenticate?.(KIM, 'pw')).toMatchObject({ kind: 'accepted' });
    await expect.poll(() => alive(file('pids'))).toEqual([]);
  });

  it.each([
    ['still runs', STUCK],
    ['has left a child to answer', 'sleep 300 & echo $! >> pids'],
  ])('is killed when the store closes while it %s, and accepts nobody', async (_, script) => {
    const { store, file } = await openExec({ auth: sh(script, { 'output.type': 'plain' }), timeout: '1h' });
    const login = store.authenticate?.(KIM, 'pw');
    await expect.poll(() => alive(file('pids'))).not.toEqual([]);
    await store.close();
    expect(await login).toMatchObject({ kind: 'down' });
    await expect.poll(() => alive(file('pids'))).toEqual([]);
  });

  it.each([
    ['yes', {}],
    ['printf 12345', { maxOutputBytes: 4 }],
  ])('is a fault once `%s` passes the cap on output', async (script, keys) => {
    const { store } = await openExec({ auth: sh(script), timeout: '30s', ...keys });
    expect(await store.authenticate?.(KIM, 'pw')).toMatchObject({ kind: 'down', key: 'exec.maxOutputBytes' });
  });

  it('may exit without reading a large input', async () => {
    const { store } = await openExec({ auth: sh('exit 0') });
    expect(await store.authenticate?.(KIM, 'x'.repeat(2_000_000))).toMatchObject({ kind: 'accepted' });
  });

  it('is a fault, and no crash, when a value is too long for the system', async () => {
    const { store } = await openExec({ auth: sh('exit 0', { env: { P: '{password}' } }) });
    expect(await store.authenticate?.(KIM, 'x'.repeat(4_000_000))).toMatchObject({
      kind: 'down',
      key: 'exec.auth.command',
    });
  });

  it('does not hold up forwarding while it hangs', async () => {
    const homeserver = await during(startRecorder());
    const folder = folderWith();
    const auth = sh('touch started; until [ -e released ]; do sleep 0.05; done');
    const exec = { enabled: true, workingDirectory: folder, timeout: '30s', auth };
    const gateway = await during(startGateway(homeserver.url, { exec }));
    const login = gateway.checkCredentials(KIM, 'pw');
    await expect.poll(() => readdirSync(folder)).toEqual(['started']);
    const sync = fetch(`${gateway.url}/_matrix/client/v3/sync`);
    expect(await Promise.race([login.then(() => 'the login ended'), sync])).toMatchObject({ status: 200 });
    writeFileSync(join(folder, 'released'), '');
    await login;
  });

  it('makes the gateway answer 503 when it hangs past the deadline', async () => {
    const homeserver = await during(startRecorder());
    const exec = { enabled: true, timeout: '100ms', auth: sh('sleep 300') };
    const gateway = await during(startGateway(homeserver.url, { exec }));
    expect((await gateway.checkCredentials(KIM, 'pw')).status).toBe(503);
  });
});

describe('the cap on processes', () => {
  it('lets only so many run at once, and the rest in turn', async () => {
    const script = 'echo + >> log; until [ "$(grep -c + log)" -ge 3 ]; do :; done; echo - >> log';
    const { store, file } = await openExec({ auth: sh(script), maxProcesses: 3, timeout: '30s' });
    const logins = await Promise.all(Array.from({ length: 12 }, () => store.authenticate?.(KIM, 'pw')));
    expect(logins).toMatchObject(Array(12).fill({ kind: 'accepted' }));

    let running = 0;
    const counts = file('log')
      ?.split('\n')
      .map((mark) => (running += mark === '+' ? 1 : -1));
    expect(Math.max(...(counts ?? []))).toBe(3);
  });

  it('leaves room for a login while searches hang', async () => {
    const block = {
      auth: sh('exit 0'),
      'directory.search.byName': sh(STUCK),
      maxProcesses: 2,
      timeout: '1h',
    };
    const { store, file } = await openExec(block);
    const search = searchIds(store, 'kim lane');
    await expect.poll(() => file('pids')).toBeTruthy();
    expect(await Promise.race([search, store.authenticate?.(KIM, 'pw')])).toMatchObject({ kind: 'accepted' });
  });
});

describe('standard error', () => {
  it('stays out of the output, however much there is', async () => {
    const single = sh('head -c 1000000 /dev/zero >&2; echo kim', { 'output.type': 'plain' });
    const { store } = await openExec({ 'identity.lookup.single': single, maxOutputBytes: 100 });
    expect(await store.lookup?.(KIMS_EMAIL)).toEqual({ kind: 'found', userId: KIM });
  });

  it.each([0, 1, 2])('of auth is never logged, after exit %i', async (status) => {
    const { store, logText } = await openExec({ auth: sh(`echo marker >&2; cat >&2; exit ${status}`) });
    await store.authenticate?.(KIM, 'hun"ter\\2');
    expect(logText()).not.toMatch(/marker|hun/);
    expect(logText().includes(`exited with ${status}`)).toBe(status > 0);
  });

  it('of another command gives the cause in one line, without the address or a variable', async () => {
    const single = sh('echo "no table for $KEY" >&2; cat >&2; exit 3', { env: { KEY: 'api-secret' } });
    const { store, warnings, logText } = await openExec({ 'identity.lookup.single': single });
    await store.lookup?.(KIMS_EMAIL);
    await store.lookup?.(KIMS_EMAIL);
    expect(warnings()).toEqual([
      expect.stringMatching(
        /^Store "exec" failed: sh exited with 3 \(no table.*Check exec.identity.lookup.single.command\.$/,
      ),
    ]);
    expect(logText()).not.toMatch(/api-secret|kim@/);
  });
});

describe('a wrong setting', () => {
  it('names the command while it is missing or not executable, and no longer', async () => {
    const { store, folder } = await openExec({ auth: { command: './check', 'input.type': 'plain' } });
    const results = async () => [await store.check(), await store.authenticate?.(KIM, 'pw')];
    const down = Array(2).fill({ kind: 'down', key: 'exec.auth.command' });
    expect(await results()).toMatchObject(down);
    writeFileSync(join(folder, 'check'), '#!/bin/sh\n');
    expect(await results()).toMatchObject(down);
    chmodSync(join(folder, 'check'), 0o755);
    expect(await results()).toMatchObject([{ kind: 'up' }, { kind: 'accepted' }]);
  });

  it('names a missing working directory', async () => {
    const { store } = await openExec({ auth: sh('exit 0'), workingDirectory: 'no-such-folder' });
    expect(await store.check()).toMatchObject({ kind: 'down', key: 'exec.workingDirectory' });
  });

  it('names the signal that ended a command', async () => {
    const { store } = await openExec({ auth: sh('kill -USR2 $$') });
    expect(await store.authenticate?.(KIM, 'pw')).toMatchObject({
      kind: 'down',
      reason: 'sh was ended by SIGUSR2',
    });
  });
});
