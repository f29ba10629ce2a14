import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startDaemon } from '../../scripts/servers/daemon.ts';
import { BUILD_FOLDER } from './build-command.ts';
import { contained } from './contained.ts';
import { folderWith } from './lifetime.ts';

/** Node's arguments for the `mxgate` command, from any working folder. */
export const MXGATE = [join(BUILD_FOLDER, 'dist/cli/main.js')];

export function mxgate(args: string[], { input = '', cwd = undefined as string | undefined, env = {} } = {}) {
  return new Promise<{ status: number | null; stdout: string; stderr: string }>((resolve) => {
    const child = execFile(
      process.execPath,
      [...MXGATE, ...args],
      { cwd, env: { ...process.env, ...env } },
      (_, stdout, stderr) => resolve({ status: child.exitCode, stdout, stderr }),
    );
    child.stdin?.on('error', () => {}).end(input);
  });
}

/** Writes a config for the current test. Keys may be dotted. */
export function configFile(config: object, file = join(folderWith(), 'config.yaml')) {
  writeFileSync(
    file,
    JSON.stringify(
      { 'matrix.domain': 'example.org', 'server.hostname': '127.0.0.1', ...contained(config, 'mxgate.db') },
      null,
      1,
    ),
  );
  return file;
}

export const targeting = (url: string) => ({
  'dns.overwrite.homeserver.client': [{ name: '*', value: url }],
});

/** The gateway as a process of its own. */
export async function startServing(file: string, env = {}) {
  const daemon = await startDaemon(process.execPath, [...MXGATE, '-c', file], {
    env: { ...process.env, ...env },
    ready: (output) => output.includes('Listening on'),
  });
  return { ...daemon, url: /Listening on (http:[^"]+)/.exec(daemon.output())?.[1] ?? '' };
}
