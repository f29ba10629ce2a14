import http from 'node:http';
import https from 'node:https';
import { isIP, Socket } from 'node:net';
import type { Dispatcher } from 'undici';
import { MatrixError } from '../matrix/errors.ts';
import type { Logger } from '../observability/logger.ts';
import { describeNetworkError } from '../observability/network-error.ts';
import { RepeatFilter } from '../observability/repeat-filter.ts';
import { hostNameOf, socketPathOf, TARGETS_KEY, type TargetEntry } from './settings.ts';

const CONNECT_DEADLINE_MS = 10_000;
// Below Synapse's 60 s, so that we do not send on a connection that it is closing. Busy sockets ignore it.
const IDLE_MS = 30_000;

/** One address of the homeserver, with its keep-alive connections. */
export interface HomeserverTarget {
  /** The config key that holds the address. */
  readonly key: string;
  /** Such as `http://localhost:8008` or `unix:/run/synapse.sock`. */
  readonly origin: string;
  readonly address: { protocol: string; host: string; port: number; socketPath?: string };
  /** For forwarded requests. */
  readonly agent: http.Agent;
  /** For our own calls. */
  pool(): Promise<Dispatcher>;
  close(): void;
}

export class HomeserverTargets {
  readonly #byName: ReadonlyMap<string, HomeserverTarget>;
  readonly #fallback: HomeserverTarget | undefined;
  readonly #log: Logger;
  readonly #repeats = new RepeatFilter(60_000);

  /** `keyOf` names the config key of each entry's address. */
  constructor(
    entries: readonly TargetEntry[],
    log: Logger,
    keyOf = (index: number): string => `${TARGETS_KEY}[${index}].value`,
  ) {
    this.#byName = new Map(
      entries.map(({ name, value }, index) => [hostNameOf(name), createTarget(value, keyOf(index))]),
    );
    this.#fallback = entries.length === 1 ? this.all[0] : this.#byName.get('*');
    this.#log = log;
  }

  get all(): HomeserverTarget[] {
    return [...this.#byName.values()];
  }

  /** The `Host` header only picks among configured addresses. It never is one. */
  select(host = ''): HomeserverTarget {
    if (this.#byName.size === 1 && this.#fallback) return this.#fallback;
    const name = hostNameOf(host);
    const target = this.#byName.get(name) ?? this.#fallback;
    if (target) return target;
    throw new MatrixError(
      502,
      'M_UNKNOWN',
      `No homeserver is set for the host "${name}". Add it to ${TARGETS_KEY}.`,
    );
  }

  /** Logs why a call failed, and makes the error for the client, who is not told the address. */
  failure({ key, origin }: HomeserverTarget, cause: unknown, request: string): MatrixError {
    const message = `The homeserver at ${origin} failed: ${describeNetworkError(cause)}. Check ${key}.`;
    if (this.#repeats.isNew(message)) this.#log.error({ request, key }, message);
    if (cause instanceof MatrixError) return cause;
    return new MatrixError(502, 'M_UNKNOWN', 'The homeserver did not answer', { cause });
  }

  close(): void {
    for (const target of this.all) target.close();
  }
}

function createTarget(value: string, key: string): HomeserverTarget {
  const socketPath = socketPathOf(value);
  const url = new URL(socketPath ? 'http://localhost' : value);
  const hostname = url.hostname.replace(/^\[|\]$/g, '');
  const isSecure = url.protocol === 'https:';
  const options = { keepAlive: true, timeout: IDLE_MS };
  // Left alone, Node and undici would check the certificate against the client's Host header.
  const servername = isIP(hostname) ? '' : hostname;
  const agent = isSecure ? new https.Agent({ ...options, servername }) : new http.Agent(options);
  limitConnectTime(agent);

  let pool: Promise<Dispatcher> | undefined;
  return {
    key,
    origin: socketPath ? `unix:${socketPath}` : url.origin,
    address: {
      protocol: url.protocol,
      host: hostname,
      port: Number(url.port) || (isSecure ? 443 : 80),
      socketPath,
    },
    agent,
    pool: () => (pool ??= openPool(url.origin, servername, socketPath)),
    close() {
      agent.destroy();
      void pool?.then((open) => open.destroy());
    },
  };
}

async function openPool(origin: string, servername: string, socketPath?: string): Promise<Dispatcher> {
  const { buildConnector, Pool } = await import('undici');
  const connect = buildConnector({ timeout: CONNECT_DEADLINE_MS, socketPath });
  return new Pool(origin, {
    connect: (options, done) => connect({ ...options, servername }, done),
    keepAliveTimeout: IDLE_MS,
    // Each call has a deadline of its own.
    headersTimeout: 0,
    bodyTimeout: 0,
  });
}

// A response may take for ever, as /sync does. A connection may not.
function limitConnectTime(agent: http.Agent): void {
  const connect = agent.createConnection.bind(agent);
  agent.createConnection = (...args) => {
    const socket = connect(...args);
    if (!(socket instanceof Socket)) return socket;
    const deadline = setTimeout(
      () => socket.destroy(new Error('no connection within 10 s')),
      CONNECT_DEADLINE_MS,
    );
    const cancel = (): void => clearTimeout(deadline);
    return socket.once('encrypted' in socket ? 'secureConnect' : 'connect', cancel).once('close', cancel);
  };
}
