import { createLogger, type Logger, type LogLevel } from '../../observability/logger.ts';
import { RepeatFilter } from '../../observability/repeat-filter.ts';
import { LogOutput } from './log-output.ts';

/** The log of a serving process: JSON lines, or readable ones on a terminal. */
export async function openLog(level: LogLevel): Promise<Logger> {
  const format = process.stdout.isTTY ? await readableFormat() : (line: string) => line;
  const repeats = new RepeatFilter(10 * 60_000);
  const errors = new LogOutput(process.stderr);
  const output = new LogOutput(process.stdout, {
    onFailing(cause) {
      if (repeats.isNew(cause)) errors.write(`mxgate cannot write its log to standard output: ${cause}\n`);
    },
    onResumed: (count, cause) => log.error(`${count} log lines were lost on standard output: ${cause}`),
  });

  const log = createLogger(level, { write: (line) => output.write(format(line)) });
  process.on('unhandledRejection', (error) =>
    log.error({ err: error }, 'A background task failed unexpectedly'),
  );
  return log;
}

export async function readableFormat(): Promise<(line: string) => string> {
  const { prettyFactory } = await import('pino-pretty');
  const pretty = prettyFactory({ singleLine: true, translateTime: 'SYS:HH:MM:ss' });
  // A message may quote a client. Indented, no further line of it can pass for an entry of the log.
  return (line) => pretty(line).replace(/[\r\n]+(?=[^\r\n])/g, '\n    ');
}
