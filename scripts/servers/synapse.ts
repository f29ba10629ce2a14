import { randomBytes } from 'node:crypto';
import { copyFile, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type Daemon, startDaemon } from './daemon.ts';
import { freePort } from './ports.ts';

export const SYNAPSE_PYTHON = fileURLToPath(new URL('../../.venv/bin/python', import.meta.url));
/** scripts/install-synapse.sh makes it last. */
export const EMPTY_DATABASE = fileURLToPath(new URL('../../.venv/empty-homeserver.db', import.meta.url));
const MODULE_FOLDER = fileURLToPath(new URL('../../synapse', import.meta.url));

export interface Synapse {
  readonly url: string;
  readonly port: number;
  /** Holds `homeserver.db` and the media. It is removed by `stop`. */
  readonly folder: string;
  /** For the admin API's registration endpoint. */
  readonly registrationSecret: string;
  /** Everything that its processes have logged, also before a restart. */
  output(): string;
  /** Keeps the port, the keys and the database. Changed settings replace the keys that they name. */
  restart(changes?: SynapseChanges): Promise<void>;
  /** Starts a generic worker and gives its URL. It needs `postgres` and `redis`, and a restart stops it. */
  startWorker(options?: WorkerOptions): Promise<string>;
  /** Sends a signal to its processes, as to freeze them. */
  signal(name: NodeJS.Signals): void;
  stop(): Promise<void>;
}

interface WorkerOptions {
  port?: number;
  /** Keys that only this worker has. */
  settings?: Record<string, unknown>;
}

export interface SynapseChanges {
  /** Top-level keys of `homeserver.yaml`, which replace those chosen here. */
  settings?: Record<string, unknown>;
  /** The folder that holds the package `mxgate_synapse`. The default is this repository's. */
  moduleFolder?: string;
}

export interface SynapseOptions extends SynapseChanges {
  port?: number;
  logLevel?: 'DEBUG' | 'INFO' | 'WARNING';
  /** An existing database in the C locale, on loopback, to use instead of SQLite. */
  postgres?: { port: number; database: string; user: string; password?: string };
  /** The URL of the Redis through which workers talk. */
  redis?: string;
}

/** Starts a real Synapse for `example.org` on loopback. It can import `mxgate_synapse` and calls nobody. */
export async function startSynapse(options: SynapseOptions = {}): Promise<Synapse> {
  const port = options.port ?? (await freePort());
  const folder = await mkdtemp(join(tmpdir(), 'mxgate-synapse-'));
  const registrationSecret = randomBytes(16).toString('hex');
  const write = (name: string, content: unknown) => writeFile(join(folder, name), JSON.stringify(content));
  const daemons: Daemon[] = [];
  let moduleFolder = MODULE_FOLDER;
  const settings = {
    ...baseSettings(port),
    ...(options.postgres && postgresSettings(options.postgres)),
    ...(options.redis && replicationSettings(options.redis, port, await freePort())),
    registration_shared_secret: registrationSecret,
  };

  async function run(app: string, files: string[], itsPort: number): Promise<string> {
    const url = `http://127.0.0.1:${itsPort}`;
    const args = ['-m', `synapse.app.${app}`, ...files.flatMap((file) => ['-c', file])];
    const daemon = await startDaemon(SYNAPSE_PYTHON, args, {
      cwd: folder,
      env: { ...process.env, PYTHONPATH: moduleFolder, no_proxy: '127.0.0.1,localhost' },
      ready: async () => (await fetch(`${url}/health`)).ok,
    });
    daemons.push(daemon);
    return url;
  }

  async function start(changes: SynapseChanges): Promise<string> {
    moduleFolder = changes.moduleFolder ?? moduleFolder;
    await write('homeserver.yaml', Object.assign(settings, changes.settings));
    return run('homeserver', ['homeserver.yaml'], port);
  }

  async function startWorker(worker: WorkerOptions = {}): Promise<string> {
    const workerPort = worker.port ?? (await freePort());
    const file = `worker-${workerPort}.yaml`;
    await write(file, {
      worker_app: 'synapse.app.generic_worker',
      worker_name: `worker${workerPort}`,
      worker_listeners: [listener(workerPort, ['client'])],
      worker_log_config: 'log.yaml',
      ...worker.settings,
    });
    return run('generic_worker', ['homeserver.yaml', file], workerPort);
  }

  const halt = () => Promise.all(daemons.map((daemon) => daemon.stop()));
  const stop = (): Promise<void> => halt().then(() => rm(folder, { recursive: true, force: true }));
  const output = (): string => daemons.map((daemon) => daemon.output()).join('');
  function signal(name: NodeJS.Signals): void {
    for (const daemon of daemons) daemon.process.kill(name);
  }
  async function restart(changes: SynapseChanges = {}): Promise<void> {
    await halt();
    await start(changes);
  }

  try {
    await write('log.yaml', logSettings(options.logLevel ?? 'WARNING'));
    if (!options.postgres) await copyFile(EMPTY_DATABASE, join(folder, 'homeserver.db'));
    const url = await start(options);
    return { url, port, folder, registrationSecret, output, restart, startWorker, signal, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

function listener(port: number, names: string[]): Record<string, unknown> {
  return { port, bind_addresses: ['127.0.0.1'], type: 'http', x_forwarded: true, resources: [{ names }] };
}

function postgresSettings(connection: object): Record<string, unknown> {
  return { database: { name: 'psycopg2', args: { host: '127.0.0.1', ...connection } } };
}

function replicationSettings(redis: string, port: number, replicationPort: number): Record<string, unknown> {
  const { hostname: host, port: redisPort, password } = new URL(redis);
  return {
    listeners: [listener(port, ['client', 'federation']), listener(replicationPort, ['replication'])],
    instance_map: { main: { host: '127.0.0.1', port: replicationPort } },
    redis: { enabled: true, host, port: Number(redisPort), ...(password && { password }) },
  };
}

function baseSettings(port: number): Record<string, unknown> {
  const unlimited = { per_second: 10_000, burst_count: 10_000 };
  return {
    server_name: 'example.org',
    report_stats: false,
    signing_key: `ed25519 a_local ${randomBytes(32).toString('base64').replace(/=+$/, '')}`,
    macaroon_secret_key: randomBytes(16).toString('hex'),
    media_store_path: 'media',
    log_config: 'log.yaml',
    database: { name: 'sqlite3', args: { database: 'homeserver.db' } },
    listeners: [listener(port, ['client', 'federation'])],
    trusted_key_servers: [],
    federation_domain_whitelist: [],
    bcrypt_rounds: 4,
    rc_login: { address: unlimited, account: unlimited, failed_attempts: unlimited },
    rc_invites: { per_room: unlimited, per_user: unlimited, per_issuer: unlimited },
    rc_joins: { local: unlimited },
    rc_message: unlimited,
    rc_registration: unlimited,
    rc_room_creation: unlimited,
    rc_user_directory: unlimited,
  };
}

function logSettings(level: string): Record<string, unknown> {
  return {
    version: 1,
    formatters: { brief: { format: '%(levelname)s %(name)s: %(message)s' } },
    handlers: { console: { class: 'logging.StreamHandler', formatter: 'brief' } },
    root: { level, handlers: ['console'] },
    disable_existing_loggers: false,
  };
}
