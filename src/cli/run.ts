import { CommanderError } from 'commander';
import { ConfigError } from '../config/report.ts';
import { StartError } from '../http/listener.ts';
import { ModuleError } from '../modules/settings.ts';
import { EXIT, type ExitStatus, OutageError, UsageError } from './exit.ts';
import { printReport } from './output.ts';
import { createProgram } from './program.ts';

/** Runs the command of the command line, and sees to it that the process ends afterwards. */
export async function run(): Promise<void> {
  const program = createProgram(async (outcome) => {
    process.exitCode = await outcome;
  });

  try {
    await program.parseAsync();
  } catch (error) {
    process.exitCode = report(error);
  }

  // A driver that is still waiting on a dead server must not keep a finished command alive.
  setTimeout(() => process.stdout.write('', () => process.exit()), 500).unref();
}

function report(error: unknown): ExitStatus {
  if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.ok : EXIT.mistake;
  if (
    !(
      error instanceof Error &&
      [ConfigError, ModuleError, UsageError, OutageError, StartError].some((kind) => error instanceof kind)
    )
  )
    throw error;

  const mistakes = error instanceof ConfigError ? error.mistakes : [{ message: error.message }];
  if (process.argv.includes('--json')) printReport({ json: true }, { ok: false, mistakes }, []);
  else console.error(error.message);
  if (error instanceof OutageError) return EXIT.outage;
  return error instanceof StartError ? EXIT.no : EXIT.mistake;
}
