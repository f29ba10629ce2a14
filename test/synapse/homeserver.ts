import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, beforeEach, vi } from 'vitest';
import {
  SYNAPSE_PYTHON,
  type Synapse,
  type SynapseOptions,
  startSynapse,
} from '../../scripts/servers/synapse.ts';
import { type Admin, registerAdmin } from '../support/synapse-accounts.ts';
import { accept, email, refuse, StandInBackend } from './stand-in-backend.ts';

export const PASSWORD = 'correct-horse-battery';
export const LOCAL_PASSWORD = 'only-synapse-knows';
export const SECRET = 'internal-secret';

export const idOf = (localpart: string) => `@${localpart}:example.org`;
export const markOf = (localpart: string) => ({ auth_provider: 'oidc-mxgate', external_id: localpart });
export const outcome = (localpart: string, status: string, keepsPassword: boolean | null = null) => ({
  userId: idOf(localpart),
  status,
  keepsPassword,
});

export interface Reply {
  status: number;
  body: Record<string, unknown>;
}

export const REFUSED = { status: 403, body: { errcode: 'M_FORBIDDEN' } };
export const loggedInAs = (userId: string) => ({ status: 200, body: { user_id: userId } });
export const moduleEntry = (config: unknown) => [{ module: 'mxgate_synapse.Module', config }];

export async function python(args: string[], options: { cwd?: string } = {}): Promise<string> {
  return (await promisify(execFile)(SYNAPSE_PYTHON, args, options)).stdout;
}

/** A real Synapse whose module calls a stand-in back end. It lives as long as the suite that creates it. */
export class Homeserver {
  readonly backend = new StandInBackend();
  synapse!: Synapse;
  admin!: Admin;
  /** Where requests go, if not to the main process. */
  workerUrl: string | undefined;
  #logStart = 0;

  constructor(options: (endpoint: string) => SynapseOptions | Promise<SynapseOptions>) {
    beforeAll(async () => {
      await this.backend.start();
      this.synapse = await startSynapse({ logLevel: 'INFO', ...(await options(this.backend.url)) });
      this.admin = await registerAdmin(this.synapse);
    });
    beforeEach(async () => {
      this.backend.reset();
      this.#logStart = (await this.wholeLog()).length;
    });
    afterAll(() => Promise.all([this.synapse?.stop(), this.backend.stop()]));
  }

  async request(method: string, path: string, body?: unknown, token?: unknown): Promise<Reply> {
    const response = await fetch(`${this.workerUrl ?? this.synapse.url}/_matrix/client/v3${path}`, {
      method,
      headers: token ? { authorization: `Bearer ${token}` } : {},
      body: body === undefined ? undefined : JSON.stringify(body),
    });
    return { status: response.status, body: JSON.parse(await response.text()) };
  }

  /** Calls the module as the gateway does. */
  async accounts(body: unknown, secret = SECRET): Promise<Reply> {
    const response = await fetch(`${this.workerUrl ?? this.synapse.url}/_synapse/mxgate/accounts`, {
      method: 'POST',
      headers: { authorization: `Bearer ${secret}` },
      body: JSON.stringify(body),
    });
    return { status: response.status, body: JSON.parse(await response.text()) };
  }

  /** Gives the outcomes. Each change is to an active person, unless it says otherwise. */
  async update(...changes: [localpart: string, change?: object][]): Promise<unknown> {
    const usual = {
      adopt: 'all',
      standing: 'active',
      keepsPassword: null,
      displayName: null,
      threepids: null,
    };
    const accounts = changes.map(([localpart, change]) => ({ userId: idOf(localpart), ...usual, ...change }));
    return (await this.accounts({ op: 'update', accounts })).body.outcomes;
  }

  /** A login that the gateway vouches for, with links on. Afterwards it refuses every password again. */
  async logInLinked(localpart: string, addresses: string[] = [], adopt = 'all'): Promise<Reply> {
    this.backend.onUser = accept({ account: { adopt }, profile: { three_pids: addresses.map(email) } });
    const login = await this.logIn(localpart);
    this.backend.onUser = refuse;
    return login;
  }

  async externalIdsOf(localpart: string): Promise<unknown[]> {
    return (await this.admin.call<{ external_ids: unknown[] }>('GET', `/v2/users/${idOf(localpart)}`))
      .external_ids;
  }

  /** Gives the account a Synapse password, and creates it if need be. */
  async setLocalPassword(localpart: string, password = LOCAL_PASSWORD): Promise<void> {
    await this.admin.putAccount(idOf(localpart), { password, logout_devices: false });
  }

  logIn(who: string | object, password = PASSWORD): Promise<Reply> {
    return this.request('POST', '/login', passwordAuth(who, password));
  }

  /** Deletes the device of a login, which Synapse allows only after re-authentication. */
  async reauthenticate(login: Reply, who: string | object, password = PASSWORD): Promise<Reply> {
    const path = `/devices/${login.body.device_id}`;
    const challenge = await this.request('DELETE', path, {}, login.body.access_token);
    const auth = { ...passwordAuth(who, password), session: challenge.body.session };
    return this.request('DELETE', path, { auth }, login.body.access_token);
  }

  async nameOf(localpart: string): Promise<string | null> {
    return (await this.admin.account(`@${localpart}:example.org`)).displayname;
  }

  async addressesOf(localpart: string): Promise<string[]> {
    const { threepids } = await this.admin.account(`@${localpart}:example.org`);
    return threepids.map(({ address }) => address).sort();
  }

  /** For states that no API of a current Synapse can produce. */
  async runSql(script: string): Promise<void> {
    const program =
      'import sqlite3, sys; sqlite3.connect(sys.argv[1], timeout=30).executescript(sys.argv[2])';
    await python(['-c', program, join(this.synapse.folder, 'homeserver.db'), script]);
  }

  /** Waits for the line of a marker request, so that nothing logged before it is still in the pipe. */
  async wholeLog(): Promise<string> {
    const marker = randomUUID();
    await this.request('GET', `/login?marker=${marker}`);
    await vi.waitUntil(() => this.synapse.output().includes(marker), { timeout: 20_000, interval: 5 });
    return this.synapse.output();
  }

  /** The module's warnings and errors during the current test. */
  async warnings(): Promise<string> {
    const log = (await this.wholeLog()).slice(this.#logStart);
    return log.match(/^(WARNING|ERROR) mxgate_synapse.*$/gm)?.join('\n') ?? '';
  }
}

/** `who` is a typed user name, or a 3PID. */
function passwordAuth(who: string | object, password: string): object {
  const identifier =
    typeof who === 'string' ? { type: 'm.id.user', user: who } : { type: 'm.id.thirdparty', ...who };
  return { type: 'm.login.password', identifier, password };
}
