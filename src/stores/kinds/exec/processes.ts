import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { ConcurrencyLimit } from '../../concurrency-limit.ts';
import { StoreFault } from '../../fault.ts';
import type { Invocation } from './invocation.ts';
import type { ExecSettings } from './settings.ts';

const KEPT_STDERR_BYTES = 16 * 1024;

export interface Outcome {
  /** The exit status, or the name of the signal that ended it. */
  readonly status: number | string;
  readonly stdout: string;
  /** Its beginning. */
  readonly stderr: string;
}

/** The child processes of one store: only so many at once, and none that outlives its call. */
export class Processes {
  readonly #settings: ExecSettings;
  readonly #slots: ConcurrencyLimit;
  readonly #running = new Set<ChildProcess>();
  #isClosed = false;

  constructor(settings: ExecSettings) {
    this.#settings = settings;
    this.#slots = new ConcurrencyLimit(settings.maxProcesses);
  }

  /** Rejects with the system's error if the program cannot start. */
  run(invocation: Invocation, signal: AbortSignal): Promise<Outcome> {
    return this.#slots.run(signal, async () => {
      if (this.#isClosed) throw new StoreFault('', 'the store is closed');
      const child = spawn(invocation.command, invocation.args, {
        cwd: this.#settings.workingDirectory,
        env: { ...process.env, ...invocation.env },
        // A process group of its own, so that what it starts can be killed with it.
        detached: true,
      });
      const stop = (): void => kill(child);
      this.#running.add(child);
      signal.addEventListener('abort', stop);
      try {
        await once(child, 'spawn');
        return await this.#converse(child, invocation.input);
      } finally {
        signal.removeEventListener('abort', stop);
        this.#running.delete(child);
        stop();
      }
    });
  }

  close(): void {
    this.#isClosed = true;
    for (const child of this.#running) kill(child);
  }

  async #converse(child: ChildProcess, input: string): Promise<Outcome> {
    const { maxOutputBytes } = this.#settings;
    const stdout: Buffer[] = [];
    let stderr = Buffer.alloc(0);
    let size = 0;

    child.stdout?.on('data', (chunk: Buffer) => {
      size += chunk.length;
      if (size > maxOutputBytes) kill(child);
      else stdout.push(chunk);
    });
    child.stderr?.on('data', (chunk: Buffer) => {
      if (stderr.length < KEPT_STDERR_BYTES) stderr = Buffer.concat([stderr, chunk]);
    });
    // A command may exit without reading its input, which breaks the pipe.
    for (const pipe of [child.stdin, child.stdout, child.stderr]) pipe?.on('error', () => {});
    child.stdin?.end(input);

    await once(child, 'close');
    if (size > maxOutputBytes)
      throw new StoreFault('maxOutputBytes', `a command wrote more than ${maxOutputBytes} bytes`);
    // Output that was cut off by a kill must not count, even if the command itself had exited by then.
    const status =
      child.signalCode ?? (child.stdout?.readableEnded ? child.exitCode : undefined) ?? 'SIGKILL';
    return { status, stdout: Buffer.concat(stdout).toString(), stderr: stderr.toString() };
  }
}

function kill({ pid, stdin, stdout, stderr }: ChildProcess): void {
  try {
    if (pid !== undefined) process.kill(-pid, 'SIGKILL');
  } catch {
    // The group is gone already.
  }
  // A process that has left the group could hold the pipes open for ever.
  for (const pipe of [stdin, stdout, stderr]) pipe?.destroy();
}
