import { execFileSync } from 'node:child_process';
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { startDaemon } from '../../scripts/servers/daemon.ts';
import { configFile } from '../support/command.ts';

const COMMIT = '8607148';
const REPOSITORY = fileURLToPath(new URL('../..', import.meta.url));

/** Takes the last release out of this repository's history. Gives the folder of its Synapse module. */
export function unpackRelease(folder: string): string {
  const archive = join(folder, 'released.tar');
  const root = join(folder, 'released');
  execFileSync('git', ['archive', '-o', archive, COMMIT, 'package.json', 'src', 'synapse'], {
    cwd: REPOSITORY,
  });
  mkdirSync(root);
  execFileSync('tar', ['-xf', archive, '-C', root]);
  symlinkSync(join(REPOSITORY, 'node_modules'), join(root, 'node_modules'));
  return join(root, 'synapse');
}

/** Runs the gateway that `unpackRelease` put in this folder. */
export function startReleasedGateway(folder: string, config: object) {
  return startDaemon(process.execPath, ['--import', 'tsx', 'src/cli/main.ts', '-c', configFile(config)], {
    cwd: join(folder, 'released'),
    ready: (output) => output.includes('Listening on'),
  });
}
