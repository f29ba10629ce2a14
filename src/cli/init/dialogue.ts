import { createInterface } from 'node:readline';
import { StoreFault } from '../../stores/fault.ts';
import { UsageError } from '../exit.ts';
import { printReport } from '../output.ts';
import { readPassword } from '../read-password.ts';
import { InvalidChoices } from './starting-config.ts';

/** Someone to ask. A question rejects with a `UsageError` if they give up. */
export interface Dialogue {
  say(...lines: string[]): void;
  /** Gives what was typed, which may be nothing. */
  ask(prompt: string): Promise<string>;
  askPassword(prompt: string): Promise<string>;
}

export interface Question {
  readonly text: string;
  /** The answer from a flag, which is tried before asking. */
  readonly given?: string | undefined;
  /** What an empty answer stands for. */
  readonly suggestion?: string | undefined;
}

/** An answer is of no use. The message is a whole sentence. */
export class Objection extends Error {}

export const terminal: Dialogue = {
  say: (...lines) => printReport({}, undefined, lines),

  async ask(prompt) {
    const lines = createInterface({ input: process.stdin, output: process.stdout, prompt, historySize: 0 });
    lines.once('SIGINT', () => lines.close()).prompt();
    const { value } = await lines[Symbol.asyncIterator]().next();
    lines.close();
    if (value === undefined) throw new UsageError('\nStopped. Nothing was written.');
    return value.trim();
  },

  askPassword: readPassword,
};

/** Asks until `attempt` accepts an answer, and says each time what was wrong. */
export async function settle<Result>(
  dialogue: Dialogue,
  { text, given, suggestion }: Question,
  attempt: (answer: string) => Result | Promise<Result>,
): Promise<Result> {
  const prompt = suggestion ? `${text} [${suggestion}]: ` : `${text}: `;
  for (let known = given; ; known = undefined) {
    const answer = known ?? ((await dialogue.ask(prompt)) || (suggestion ?? ''));
    try {
      return await attempt(answer);
    } catch (error) {
      dialogue.say(...problemsIn(error).map((problem) => `Problem: ${problem}`));
    }
  }
}

export function confirm(dialogue: Dialogue, text: string, suggestion: 'yes' | 'no'): Promise<boolean> {
  return settle(dialogue, { text, suggestion }, (answer) => {
    if (!/^(?:y|yes|n|no)$/i.test(answer)) throw new Objection('Type yes or no.');
    return /^y/i.test(answer);
  });
}

/** Throws any error that another answer would not cure. */
export function problemsIn(error: unknown): readonly string[] {
  if (error instanceof StoreFault) return [`${error.message}${error.detail ? ` (${error.detail})` : ''}.`];
  if (error instanceof InvalidChoices) return error.reasons;
  if (error instanceof Objection) return [error.message];
  throw error;
}
