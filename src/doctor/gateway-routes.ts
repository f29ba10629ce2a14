import { hash } from 'node:crypto';
import type { Counters } from '../http/counters.ts';
import type { Route } from '../http/exchange.ts';
import type { InternalCheck } from '../http/internal-access.ts';

export const CONFIG_PATH = '/_matrix-internal/doctor/config';
export const STORE_PATH = '/_matrix-internal/doctor/store';
export const CALLERS_PATH = '/_matrix-internal/doctor/callers';

const PASSWORD_PATH = '/_matrix-internal/identity/v1/check_credentials';
const MEMORY_MS = 60_000;
// The old REST password provider calls with this library, and our module names itself.
const REST_PROVIDER = /^python-requests\//;

/** One digest for each top-level key. `effective` must have its secrets hidden. */
export function digestsOf(effective: unknown): Record<string, string> {
  return Object.fromEntries(
    Object.entries(Object(effective)).map(([key, value]) => [
      key,
      hash('sha256', JSON.stringify(value ?? null), 'base64url'),
    ]),
  );
}

export interface RunningConfig {
  /** With its secrets hidden. */
  readonly effective: unknown;
  readonly defaultDatabase: string | undefined;
}

/** Tells commands which config and database the running gateway has. It is no stable API. */
export function configRoute(describe: () => RunningConfig): Route {
  return {
    name: 'internal',
    method: 'post',
    path: CONFIG_PATH,
    handle(context) {
      const { effective, defaultDatabase } = describe();
      context.body = { ...digestsOf(effective), defaultDatabase };
    },
  };
}

/** Tells `doctor` what was wrong with the callers that lately asked about passwords, and forgets it. */
export function callersRoute(counters: Counters): Route {
  const callers = counters('callers', MEMORY_MS, 'note');
  async function take(key: string): Promise<boolean> {
    const { count } = await callers.read(key);
    await callers.clear(key);
    return count > 0;
  }
  return {
    name: 'internal',
    method: 'post',
    path: CALLERS_PATH,
    async handle(context) {
      context.body = { restProvider: await take('restProvider'), refused: await take('refused') };
    },
  };
}

/** The same check, which also keeps the notes for `callersRoute`. A sound call costs no note. */
export function notingCallers(refusalOf: InternalCheck, counters: Counters): InternalCheck {
  const callers = counters('callers', MEMORY_MS, 'note');
  return (exchange) => {
    const refusal = refusalOf(exchange);
    const isRestProvider = REST_PROVIDER.test(exchange.request.headers['user-agent'] ?? '');
    if (exchange.path === PASSWORD_PATH && (isRestProvider || refusal !== undefined))
      callers.add(isRestProvider ? 'restProvider' : 'refused').catch(() => {});
    return refusal;
  };
}
