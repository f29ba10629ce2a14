import { onTestFinished } from 'vitest';
import { tryLogin } from '../../src/cli/auth/command.ts';
import { contained } from './contained.ts';
import { type Gateway, settingsFrom } from './gateway.ts';

/** The log's lines about logins, without the fields that every line has. */
export function loginLines({ lines }: Pick<Gateway, 'lines'>) {
  return lines
    .filter((line) => 'event' in line && line.event === 'login')
    .map(({ level, time, event, msg, ...fields }: Record<string, unknown>) => fields);
}

/** `mxgate auth`, in this process. */
export async function runAuth(config: object, user: string, password: string, medium?: string) {
  const { console } = globalThis;
  onTestFinished(() => {
    globalThis.console = console;
  });
  const identifier = medium
    ? ({ type: 'thirdparty', medium, address: user } as const)
    : ({ type: 'user', user } as const);
  const { lines, ...result } = await tryLogin(
    settingsFrom(contained(config)),
    identifier,
    async () => password,
  );
  return { ...result, text: lines.join('\n') };
}
