import { access, constants, stat } from 'node:fs/promises';
import { delimiter, resolve } from 'node:path';
import { errorCode } from '../../../observability/network-error.ts';
import { RepeatFilter } from '../../../observability/repeat-filter.ts';
import { StoreFault } from '../../fault.ts';
import type { SourceContext } from '../../kind.ts';
import type { CommandSpec } from './command-specs.ts';
import { type Invocation, invocationOf, type Request } from './invocation.ts';
import type { Outcome, Processes } from './processes.ts';

/** One configured command. */
export class Command {
  readonly spec: CommandSpec;
  readonly #processes: Processes;
  readonly #context: SourceContext;
  readonly #repeats = new RepeatFilter(60_000);

  constructor(spec: CommandSpec, processes: Processes, context: SourceContext) {
    this.spec = spec;
    this.#processes = processes;
    this.#context = context;

    if (spec.args.some((arg) => spec.tokens.namesIn(arg).includes('password')))
      this.#warn('shows passwords in the process list', 'args');
    if (spec.input.template !== undefined && !spec.input.type)
      this.#warn('gets no input, since its template has no type', 'input.type');
  }

  /** The output after a successful exit. None if the command said "no", or cannot be asked this. */
  async ask(request: Request, signal: AbortSignal): Promise<string | undefined> {
    const { key, exit } = this.spec;
    const invocation = invocationOf(this.spec, request);
    if ('problem' in invocation) {
      this.#warn(`was not run for a value, since ${invocation.problem}`, invocation.key);
      return undefined;
    }

    const outcome = await this.#processes.run(invocation, signal).catch((error) => {
      const code = errorCode(error);
      throw code
        ? new StoreFault(`${key}.command`, `${invocation.command} cannot be started (${code})`)
        : error;
    });
    const { status, stdout, stderr } = outcome;
    if (exit.success.some((code) => code === status)) return stdout;
    if (!exit.failure.some((code) => code === status)) throw this.#exitFault(invocation, outcome);

    // Python and Node exit with 1 when a script crashes.
    if (stderr !== '' && this.#repeats.isNew('stderr')) {
      this.#context.log.info(
        `${this.#context.key}.${key} exited with ${status}, which counts as "no". It also wrote to stderr. If it always does, run it yourself to see why.`,
      );
    }
    return undefined;
  }

  /** Whether the program is there. Running it would mean asking about someone. */
  async check(folder = '.'): Promise<void> {
    const { key, command, env, tokens } = this.spec;
    if (tokens.namesIn(command).length > 0) return;
    const folders = command.includes('/') ? [''] : (env.PATH ?? process.env.PATH ?? '').split(delimiter);
    const found = await Promise.all(folders.map((place) => isProgram(resolve(folder, place, command))));
    if (!found.includes(true))
      throw new StoreFault(`${key}.command`, `${command} is missing, or not executable`);
  }

  #exitFault({ command, env }: Invocation, { status, stderr }: Outcome): StoreFault {
    const how = typeof status === 'number' ? `exited with ${status}` : `was ended by ${status}`;
    // A password can come back quoted, encoded or cut short, so no blanking would be sure to find it.
    const detail =
      this.spec.capability === 'auth'
        ? stderr && 'its stderr may hold the password, and is not logged'
        : Object.values(env)
            .filter((value) => value.length > 2)
            .sort((a, b) => b.length - a.length)
            .reduce((text, value) => text.replaceAll(value, '…'), stderr);
    return new StoreFault(`${this.spec.key}.command`, `${command} ${how}`, detail);
  }

  #warn(problem: string, key: string): void {
    const block = `${this.#context.key}.${this.spec.key}`;
    if (this.#repeats.isNew(problem))
      this.#context.log.warn(`The command of ${block} ${problem}. Check ${block}.${key}.`);
  }
}

async function isProgram(path: string): Promise<boolean> {
  try {
    await access(path, constants.X_OK);
    return (await stat(path)).isFile();
  } catch {
    return false;
  }
}
