import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { stripVTControlCharacters } from 'node:util';

/** Gives the keys to press at a prompt, or nothing if the line is no prompt. */
export type Typist = (prompt: string) => string | undefined;

/** Runs a command on a real pseudo-terminal. `screen` is all that it showed, with the echo of what was typed. */
export async function onTerminal(command: string[], typist: Typist, options: { cwd?: string } = {}) {
  const line = command.map((word) => `'${word.replaceAll("'", `'\\''`)}'`).join(' ');
  const child = spawn('script', ['--quiet', '--return', '--command', line, '/dev/null'], {
    ...options,
    env: { ...process.env, SHELL: '/bin/sh', TERM: 'xterm' },
  });
  let shown = '';
  let answered = -1;
  const screen = () => stripVTControlCharacters(shown).replaceAll('\r', '');
  child.stdout.setEncoding('utf8').on('data', (chunk) => {
    shown += chunk;
    const lines = screen().split('\n');
    const last = lines.at(-1) ?? '';
    const keys = last.endsWith(': ') && answered < lines.length ? typist(last) : undefined;
    if (keys === undefined) return;
    answered = lines.length;
    child.stdin.write(keys);
  });
  const [status] = await once(child, 'close');
  return { status, screen: screen() };
}
