import fc from 'fast-check';

// The same cases on every run. `SEED=123 npm test` explores others.
fc.configureGlobal({ seed: Number(process.env.SEED ?? 8090), numRuns: 200 });

// The gateway forks its own source to build an index, and a fork inherits these arguments.
if (!process.execArgv.includes('tsx')) process.execArgv.push('--import', 'tsx');
