import childProcess from 'node:child_process';
import { syncBuiltinESMExports } from 'node:module';
import { join } from 'node:path';
import fc from 'fast-check';
import { BUILD_FOLDER } from './build-command.ts';

// The same cases on every run. `SEED=123 npm test` explores others.
fc.configureGlobal({ seed: Number(process.env.SEED ?? 8090), numRuns: 200 });

// The gateway forks its own source to build an index. Node 20 cannot run TypeScript, so the compiled file runs instead.
if (childProcess.fork.name !== 'forkCompiled') {
  const { fork } = childProcess;
  childProcess.fork = function forkCompiled(file, ...rest) {
    const [, source] = /.*\/src\/(.*)\.ts$/.exec(String(file)) ?? [];
    return fork(source ? join(BUILD_FOLDER, 'dist', `${source}.js`) : file, ...rest);
  };
  syncBuiltinESMExports();
}
