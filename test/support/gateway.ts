import { createApp } from '../../src/app.ts';
import { parseConfig } from '../../src/config/load.ts';
import { localCounters } from '../../src/http/counters.ts';
import { listen } from '../../src/http/listener.ts';
import { createLogger } from '../../src/observability/logger.ts';
import { Metrics } from '../../src/observability/metrics.ts';
import { openServices } from '../../src/services.ts';
import { settingsSchema } from '../../src/settings.ts';
import type { IndexOptions } from '../../src/stores/wrappers/index/with-index.ts';
import { contained } from './contained.ts';

export const WITH_INDEX = { search: true, withAddresses: true };

export const CHECK_CREDENTIALS = '/_matrix-internal/identity/v1/check_credentials';

/** Reads a config as the gateway would from a file. Keys may be dotted. */
export function settingsFrom(config: object) {
  const text = JSON.stringify({ 'matrix.domain': 'example.org', ...config }, null, 1);
  return parseConfig(text, 'config.yaml', settingsSchema).config;
}

export function recordingLogger(level: 'trace' | 'info' = 'trace') {
  const lines: { level: string; msg: string; store?: string; key?: string }[] = [];
  const log = createLogger(level, { write: (line) => lines.push(JSON.parse(line)) });
  const warnings = () =>
    lines.filter(({ level }) => level === 'warn' || level === 'error').map(({ msg }) => msg);
  return { log, lines, warnings, logText: () => JSON.stringify(lines) };
}

/** The stores of a config, without a gateway around them. */
export async function startStores(config: object, index?: IndexOptions) {
  const settings = settingsFrom(config);
  const { log, ...logs } = recordingLogger();
  const { stores: chain, close } = await openServices(
    settings,
    { log, metrics: new Metrics(), counters: localCounters() },
    index,
  );
  return { ...logs, chain, store: chain.stores[0], stop: close };
}

/** A whole gateway in this process, on a loopback port. */
export async function startGateway(homeserverUrl: string | undefined, config: object = {}) {
  const targets = homeserverUrl && {
    'dns.overwrite.homeserver.client': [{ name: '*', value: homeserverUrl }],
  };
  const settings = settingsFrom({
    'server.hostname': '127.0.0.1',
    'server.port': 0,
    ...targets,
    ...contained(config),
  });
  const { log, ...logs } = recordingLogger();
  const app = await createApp(settings, { log, metrics: new Metrics(), counters: localCounters() });
  const listener = await listen(settings.server, 'server', app.handle);

  async function post(path: string, body: unknown, headers: Record<string, string> = {}) {
    const raw = typeof body === 'string' || body instanceof Uint8Array;
    const reply = await fetch(listener.url + path, {
      method: 'POST',
      headers,
      body: raw ? body : JSON.stringify(body),
    });
    const text = await reply.text();
    return {
      status: reply.status,
      headers: reply.headers,
      text,
      json: text.startsWith('{') ? JSON.parse(text) : undefined,
    };
  }

  return {
    ...logs,
    url: listener.url,
    port: Number(new URL(listener.url).port),
    post,
    login: (identifier: object, password = 'a password', headers = {}) =>
      post('/_matrix/client/v3/login', { type: 'm.login.password', identifier, password }, headers),
    search: (term: string, token = 'a-token', more = {}) =>
      post(
        '/_matrix/client/v3/user_directory/search',
        { search_term: term, ...more },
        { authorization: `Bearer ${token}` },
      ),
    checkCredentials: (id: string, password: unknown, headers = {}) =>
      post(CHECK_CREDENTIALS, { user: { id, password } }, headers),
    async stop() {
      await listener.close(0);
      await app.close();
    },
  };
}

export type Gateway = Awaited<ReturnType<typeof startGateway>>;

export const byEmail = (address: string) => ({ type: 'm.id.thirdparty', medium: 'email', address });
export const byName = (user: string) => ({ type: 'm.id.user', user });
