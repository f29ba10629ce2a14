#!/usr/bin/env node
// Loading the program takes a moment, and an unheard SIGHUP would end the process. So nothing is imported up here.
const ignore = (): void => {};
process.on('SIGHUP', ignore);

const { run } = await import('./run.ts');
// By then `serve` listens for itself. Other commands are to end with their terminal.
setImmediate(() => process.off('SIGHUP', ignore));
await run();
