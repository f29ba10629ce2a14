import { execFileSync } from 'node:child_process';
import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Not `dist/`, which the tests of the package remove and build again. */
export const BUILD_FOLDER = join(ROOT, '.test-build');

/** Compiles the source once for all tests that run `mxgate` as a command. That starts much faster than through tsx. */
export function setup() {
  rmSync(BUILD_FOLDER, { recursive: true, force: true });
  const flags = ['-p', 'tsconfig.build.json', '--noCheck', '--outDir', join(BUILD_FOLDER, 'dist')];
  execFileSync(join(ROOT, 'node_modules/.bin/tsc'), flags, { cwd: ROOT, stdio: 'inherit' });
  for (const name of ['package.json', 'nginx', 'apache', 'caddy'])
    cpSync(join(ROOT, name), join(BUILD_FOLDER, name), { recursive: true });
}
