import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { freePort } from '../../scripts/servers/ports.ts';
import { type Synapse, startSynapse } from '../../scripts/servers/synapse.ts';
import { makeCertificates } from '../support/certificates.ts';
import { callApi } from '../support/client-api.ts';
import { configFile, mxgate, targeting } from '../support/command.ts';
import { byEmail, byName, type Gateway, startGateway } from '../support/gateway.ts';
import { actingAs, identityCaller, stateIn, V2 } from '../support/identity.ts';
import { type Smtp, startSmtp } from '../support/smtp.ts';
import { INTERNAL_SECRET, moduleSettings } from '../support/stack.ts';
import { type Admin, registerAdmin } from '../support/synapse-accounts.ts';
import { startTlsFront } from '../support/tls-front.ts';
import { bridgeSettings } from '../synapse/bridge.ts';
import type { Directory, Employee } from './directory.ts';

export const CLIENT = '/_matrix/client/v3';
export const PASSWORD_URL = 'https://passwords.example.org/change';
/** A password that only Synapse has. */
export const OWN_PASSWORD = 'set-in-synapse';
export const REFUSED = 'M_FORBIDDEN';
export const EXPIRED = 'ORG_MATRIX_EXPIRED_ACCOUNT';

export const idOf = (localpart: string) => `@${localpart}:example.org`;

/** Whom a client talks to: the gateway, or Synapse itself. */
export type Door = { port: number };

export interface Session {
  userId: string;
  token: string;
  deviceId: string;
}

export interface GatewayChanges {
  /** Keys of the directory's block. */
  ldap?: object;
  laterStores?: object[];
  config?: object;
}

/**
 * One organisation for a whole suite: a directory, and a Synapse with mail, open registration and a bridge. The
 * gateway has `mxgate/leavers`, and keeps its port and its database through restarts.
 */
export class Site {
  directory!: Directory;
  synapse!: Synapse;
  admin!: Admin;
  smtp!: Smtp;
  /** The gateway that was started last. */
  gateway!: Gateway;
  readonly front: Door = { port: 0 };
  readonly folder = mkdtempSync(join(tmpdir(), 'mxgate-accounts-'));
  #identityFront!: Awaited<ReturnType<typeof startTlsFront>>;
  #changes: GatewayChanges = {};
  #isGatewayUp = false;

  /** `moduleFolder` gives another Synapse module than this repository's. */
  constructor(startDirectory: () => Promise<Directory>, moduleFolder?: (folder: string) => string) {
    const bridge = bridgeSettings();
    beforeAll(async () => {
      this.front.port = await freePort();
      this.smtp = await startSmtp();
      this.#identityFront = await startTlsFront(this.front.port, makeCertificates(this.folder));
      const port = await freePort();
      const settings = { ...this.#synapseSettings(port), ...bridge };
      [this.synapse, this.directory] = await Promise.all([
        startSynapse({ port, settings, moduleFolder: moduleFolder?.(this.folder) }),
        startDirectory(),
      ]);
      this.admin = await registerAdmin(this.synapse);
    });
    afterAll(async () => {
      await this.stopGateway();
      const servers = [this.synapse, this.directory?.server, this.smtp, this.#identityFront];
      await Promise.all(servers.map((server) => server?.stop()));
      rmSync(this.folder, { recursive: true });
    });
  }

  get doors(): Door[] {
    return [this.front, this.synapse];
  }

  /** The keys that the released gateway knows too. */
  releasedConfig({ ldap, laterStores = [], config }: GatewayChanges = {}): object {
    return {
      ...targeting(this.synapse.url),
      ...stateIn(join(this.folder, 'state.db')),
      ...this.smtp.config,
      'server.port': this.front.port,
      'internal.secret': INTERNAL_SECRET,
      'invite.resolution': { timer: 1, period: 'seconds' },
      'rateLimits.enabled': false,
      modules: [{ module: 'mxgate/leavers' }],
      stores: [this.directory.block({ 'cache.ttl': '0', 'index.enabled': false, ...ldap }), ...laterStores],
      ...config,
    };
  }

  async startGateway(changes: GatewayChanges = {}): Promise<void> {
    await this.stopGateway();
    this.#changes = changes;
    this.gateway = await startGateway(undefined, this.#config());
    this.#isGatewayUp = true;
  }

  async stopGateway(): Promise<void> {
    if (this.#isGatewayUp) await this.gateway.stop();
    this.#isGatewayUp = false;
  }

  /** Restarts the gateway with these changes, until the current test ends. */
  async reconfigure(changes: GatewayChanges): Promise<void> {
    onTestFinished(() => this.startGateway());
    await this.startGateway(changes);
  }

  async whileGatewayIsDown(work: () => Promise<void>): Promise<void> {
    await this.stopGateway();
    await work().finally(() => this.startGateway(this.#changes));
  }

  /** Runs a line such as `mxgate accounts list` in a process of its own, with the gateway's config. */
  async run(line: string) {
    const file = configFile(this.#config(), join(this.folder, 'config.yaml'));
    const { status, stdout, stderr } = await mxgate(['-c', file, ...line.split(' ').slice(1)]);
    return { status, output: stdout + stderr };
  }

  /** Waits for a warning that matches, and gives the pattern's first group. */
  async warning(pattern: RegExp): Promise<string> {
    const log = () => this.gateway.warnings().join('\n');
    await expect.poll(log).toMatch(pattern);
    return pattern.exec(log())?.[1] ?? '';
  }

  /** The user ID that a name, an ID or an address gets with this password, or else the error code. */
  async tryLogin(who: string, password: string, door = this.front): Promise<string> {
    const { json } = await this.#postLogin(who, password, door);
    return json.user_id ?? json.errcode;
  }

  /** The different outcomes of logging in with each of these, through the gateway and round it. */
  async tryEveryWay(whos: string[], password: string): Promise<string[]> {
    const outcomes = new Set<string>();
    for (const door of this.doors)
      for (const who of whos) outcomes.add(await this.tryLogin(who, password, door));
    return [...outcomes];
  }

  async logIn({ username, password }: Pick<Employee, 'username' | 'password'>): Promise<Session> {
    const { status, json } = await this.#postLogin(username, password, this.front);
    if (status !== 200) throw new Error(`${username} cannot log in: ${JSON.stringify(json)}`);
    return { userId: json.user_id, token: json.access_token, deviceId: json.device_id };
  }

  /** A new person in the directory, who has logged in. */
  async hire(username: string, more: Partial<Employee> = {}): Promise<Employee & Session> {
    const person = await this.directory.add(username, more);
    return Object.assign(person, await this.logIn(person));
  }

  /** The session's user ID, or else the error code. */
  async whoami({ token }: Pick<Session, 'token'>): Promise<string> {
    const { json } = await callApi(this.synapse, `GET ${CLIENT}/account/whoami`, token);
    return json.user_id ?? json.errcode;
  }

  /** Whether Synapse takes this as proof for a sensitive action in the session. */
  async reauthenticates({ token }: Session, who: string, password: string, door = this.front) {
    const body = { devices: [], auth: passwordAuth(who, password) };
    return (await callApi(door, `POST ${CLIENT}/delete_devices`, token, body)).status === 200;
  }

  changePassword({ token, userId }: Session, password: string, door: Door) {
    const body = { new_password: OWN_PASSWORD, logout_devices: false, auth: passwordAuth(userId, password) };
    return callApi(door, `POST ${CLIENT}/account/password`, token, body);
  }

  /** "Forgot password", with a click on the link in the mail. Gives the last reply. */
  async resetPassword(email: string, door: Door) {
    const client_secret = randomUUID();
    const request = { email, client_secret, send_attempt: 1 };
    const asked = await callApi(
      door,
      `POST ${CLIENT}/account/password/email/requestToken`,
      undefined,
      request,
    );
    if (asked.status !== 200) return asked;
    const link = /http:\S+submit_token\S+/.exec(this.smtp.mailsTo(email).at(-1)?.text ?? '')?.[0] ?? '';
    await fetch(link, { method: 'POST' });
    const auth = { type: 'm.login.email.identity', threepid_creds: { sid: asked.json.sid, client_secret } };
    return callApi(door, `POST ${CLIENT}/account/password`, undefined, { auth, new_password: OWN_PASSWORD });
  }

  /** The new user ID, or else the error code. */
  async register(username: string, door: Door): Promise<string> {
    const body = { username, password: OWN_PASSWORD, auth: { type: 'm.login.dummy' } };
    const { json } = await callApi(door, `POST ${CLIENT}/register`, undefined, body);
    return json.user_id ?? json.errcode;
  }

  async addressesInSynapse({ userId }: Pick<Session, 'userId'>): Promise<string[]> {
    return (await this.admin.account(userId)).threepids.map(({ address }) => address).sort();
  }

  async search({ token }: Session, search_term: string): Promise<string[]> {
    const { json } = await callApi(this.front, `POST ${CLIENT}/user_directory/search`, token, {
      search_term,
    });
    return json.results.map(({ user_id }: { user_id: string }) => user_id);
  }

  profile({ token }: Session, userId: string) {
    return callApi(this.front, `GET ${CLIENT}/profile/${userId}`, token);
  }

  /** Signs the session up with the identity service of a gateway. */
  async identityOf({ token, userId }: Session, { port } = this.front) {
    const url = `http://127.0.0.1:${port}`;
    const openId = await callApi(
      this.synapse,
      `POST ${CLIENT}/user/${userId}/openid/request_token`,
      token,
      {},
    );
    const { json } = await identityCaller(url)(`${V2}/account/register`, openId.json);
    return actingAs(url, userId, json.token);
  }

  /** Whom the identity service gives an address to, when it asks the stores. */
  async lookUp(session: Session, email: string): Promise<string | undefined> {
    const { json } = await (await this.identityOf(session)).lookUp('none', [`${email} email`]);
    return json.mappings[`${email} email`];
  }

  async createRoom({ token }: Session): Promise<string> {
    return (await callApi(this.synapse, `POST ${CLIENT}/createRoom`, token, {})).json.room_id;
  }

  async roomsOf({ token }: Session): Promise<string[]> {
    return (await callApi(this.synapse, `GET ${CLIENT}/joined_rooms`, token)).json.joined_rooms;
  }

  /** Invites an address to a new room. Gives a function that lists the users who are invited there. */
  async invite(host: Session, address: string): Promise<() => Promise<string[]>> {
    const room = `${CLIENT}/rooms/${await this.createRoom(host)}`;
    const { token: id_access_token } = await this.identityOf(host);
    const body = { medium: 'email', address, id_server: this.#identityFront.host, id_access_token };
    expect(await callApi(this.front, `POST ${room}/invite`, host.token, body)).toMatchObject({ status: 200 });
    return async () => {
      const { json } = await callApi(this.synapse, `GET ${room}/members?membership=invite`, host.token);
      return json.chunk.map(({ state_key }: { state_key: string }) => state_key);
    };
  }

  #config(): object {
    const accounts = { 'accounts.checkInterval': '200ms', 'accounts.passwordUrl': PASSWORD_URL };
    return { ...accounts, ...this.releasedConfig(this.#changes) };
  }

  #postLogin(who: string, password: string, door: Door) {
    return callApi(door, `POST ${CLIENT}/login`, undefined, passwordAuth(who, password));
  }

  #synapseSettings(port: number): Record<string, unknown> {
    const unlimited = { per_second: 1000, burst_count: 1000 };
    return {
      ...moduleSettings(this.front.port, {
        callbacks: { isUserExpired: 'allow' },
        expiry_cache: 0.001,
        policy: { login: { profile: { name: true } } },
      }),
      public_baseurl: `http://127.0.0.1:${port}/`,
      email: { smtp_host: '127.0.0.1', smtp_port: this.smtp.port, notif_from: 'matrix@example.org' },
      enable_registration: true,
      enable_registration_without_verification: true,
      allow_guest_access: true,
      ip_range_whitelist: ['127.0.0.1'],
      use_insecure_ssl_client_just_for_testing_do_not_use: true,
      rc_third_party_invite: unlimited,
      rc_3pid_validation: unlimited,
    };
  }
}

function passwordAuth(who: string, password: string) {
  return {
    type: 'm.login.password',
    identifier: who.indexOf('@') > 0 ? byEmail(who) : byName(who),
    password,
  };
}
