import type { Typist } from '../support/terminal.ts';

export interface Step {
  readonly commands: string;
  /** What the page says that they print. */
  readonly output: string;
}

/** Each `sh` block of a page, with the `text` block that follows it. */
export function stepsOf(page: string): Step[] {
  const blocks = page.matchAll(/^```sh\n(.*?)^```\n(?:\n```text\n(.*?)^```)?/gms);
  return [...blocks].map(([, commands = '', output = '']) => ({ commands, output }));
}

/** Types what the step's output shows after each prompt. Passwords do not show, so they come by their prompts. */
export function typistOf({ output }: Step, passwords: Record<string, string>): Typist {
  const unanswered = new Set(output.split('\n'));
  return (prompt) => {
    const question = prompt.trimEnd();
    const line = [...unanswered].find((one) => one.startsWith(question));
    if (line !== undefined) unanswered.delete(line);
    const password = Object.entries(passwords).find(([start]) => question.startsWith(start))?.[1];
    const answer = password ?? line?.slice(question.length).trim();
    return answer === undefined ? '\x03' : `${answer}\r`;
  };
}

/** The first line of the step's output that the screen does not show in its turn. `...` matches any text. */
export function firstMissingLine({ output }: Step, screen: string): string | undefined {
  let rest = screen.split('\n').map((line) => line.trimEnd());
  return output
    .split('\n')
    .filter((line) => !/^\s*(?:\.\.\.)?$/.test(line))
    .find((line) => {
      const pieces = line.split('...').map((piece) => piece.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&'));
      const at = rest.findIndex((shown) => new RegExp(`^${pieces.join('.*')}$`).test(shown));
      rest = rest.slice(at + 1);
      return at < 0;
    });
}
