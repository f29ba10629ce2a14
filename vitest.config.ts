import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: ['test/support/build-command.ts'],
    setupFiles: ['test/support/setup.ts'],
    // Real servers need time to start on a small machine. No test asserts on speed.
    testTimeout: 180_000,
    hookTimeout: 300_000,
    expect: { requireAssertions: true, poll: { timeout: 20_000 } },
    // Much of the time is spent waiting for servers, so this suits two cores too.
    maxWorkers: 4,
    // Loading the gateway anew for each file would add minutes. A test must undo what it changes in its process.
    isolate: false,
  },
});
