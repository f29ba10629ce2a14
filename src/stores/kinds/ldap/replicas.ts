import { readFile } from 'node:fs/promises';
import { RepeatFilter } from '../../../observability/repeat-filter.ts';
import { StoreFault } from '../../fault.ts';
import type { SourceContext } from '../../kind.ts';
import type { Denial } from '../../source.ts';
import { objectionIn } from './bind-results.ts';
import { has } from './conditions.ts';
import { Connection, type Search, type Trust } from './connection.ts';
import {
  connectionFault,
  expectServiceBound,
  expectSuccess,
  isHangUp,
  isServerTrouble,
  RESULT,
  serviceBindFault,
  silenceFault,
} from './faults.ts';
import { IdleConnections } from './idle-connections.ts';
import { type LdapServer, parseServer } from './server-address.ts';
import type { LdapSettings } from './settings.ts';

// Servers report locked, expired and disabled accounts with any of these.
const REFUSALS = [
  RESULT.invalidCredentials,
  RESULT.inappropriateAuthentication,
  RESULT.insufficientAccessRights,
  RESULT.constraintViolation,
  RESULT.unwillingToPerform,
  // With `userDn`, the name may be nobody's, or one that its attribute cannot hold.
  RESULT.noSuchObject,
  RESULT.invalidDnSyntax,
];

// Short, because a bind that gets no answer is never sent again: it may have counted towards a lockout.
const BIND_IDLE_MS = 10_000;
// A bind never waits for a connection, since some servers take seconds to refuse one. This many stay open afterwards.
const MAX_IDLE_FOR_BINDS = 32;

type Refusal = Denial | 'refused';

/** The servers of one directory. One that fails goes to the back of the line. */
export class Replicas {
  #line: LdapServer[];
  readonly #settings: LdapSettings;
  readonly #trust: Trust;
  readonly #context: SourceContext;
  /** Why each server was last demoted, until the log has said so. */
  readonly #faults = new Map<LdapServer, StoreFault>();
  /** They keep the rights of whoever bound last, so nothing but another bind is ever sent on them. */
  readonly #forBinds = new IdleConnections(BIND_IDLE_MS);
  readonly #repeats = new RepeatFilter(60_000);

  static async open(settings: LdapSettings, context: SourceContext): Promise<Replicas> {
    const { caFile, certFile, keyFile, insecureSkipVerify } = settings.connection;
    const [ca, cert, key] = await Promise.all(
      [caFile, certFile, keyFile].map((path) => (path === undefined ? undefined : readFile(path))),
    );
    return new Replicas(settings, { ca, cert, key, rejectUnauthorized: !insecureSkipVerify }, context);
  }

  private constructor(settings: LdapSettings, trust: Trust, context: SourceContext) {
    this.#line = settings.connection.host.map((text) => parseServer(text, settings.connection));
    this.#settings = settings;
    this.#trust = trust;
    this.#context = context;
  }

  /** A new connection, bound as the service account. */
  connectAsService(signal: AbortSignal): Promise<Connection> {
    const { bindDn, bindPassword } = this.#settings.connection;
    return this.#connect(signal, async (connection, attempt) =>
      expectServiceBound(await connection.bind(bindDn, bindPassword, attempt), connection.server),
    );
  }

  /** Asks one harmless thing, because a port that speaks something else takes the connection too. Any answer will do. */
  async reach(signal: AbortSignal): Promise<void> {
    const root = {
      baseDN: '',
      scope: 'base',
      filter: has('objectClass'),
      attributes: ['objectClass'],
    } satisfies Search;
    const connection = await this.#connect(signal, async (opened, attempt) => {
      await opened.search(root, attempt);
    });
    connection.close();
  }

  /** The password goes to one server only, since each replica would count a wrong one towards a lockout. */
  async checkPassword(dn: string, password: string, signal: AbortSignal): Promise<Refusal | 'accepted'> {
    if (isAnonymous(dn, password)) return 'refused';

    const pooled = this.#forBinds.take(({ server }) => this.isPreferred(server));
    const connection = pooled ?? (await this.#connect(signal));
    let refusal: Refusal | undefined;
    try {
      refusal = await refusalOn(connection, dn, password, signal);
    } catch (error) {
      connection.close();
      this.#forBinds.clear();
      // The server may have dropped it while it was idle. With none left, the second try gets a new one.
      if (pooled && isHangUp(error)) return this.checkPassword(dn, password, signal);
      throw this.blame(connection.server, error);
    }
    // After an expired password, some servers allow nothing on the connection but to change it.
    const isExpired = typeof refusal === 'object' && refusal.reason === 'password-expired';
    if (isExpired || this.#forBinds.size >= MAX_IDLE_FOR_BINDS) connection.close();
    else this.#forBinds.put(connection);
    return refusal ?? 'accepted';
  }

  /** As `checkPassword`, but on a connection of its own, which only `whileBound` may use. */
  async asPerson<Result>(
    dn: string,
    password: string,
    signal: AbortSignal,
    whileBound: (connection: Connection) => Promise<Result>,
  ): Promise<Result | Refusal> {
    if (isAnonymous(dn, password)) return 'refused';

    const connection = await this.#connect(signal);
    try {
      const refusal = await refusalOn(connection, dn, password, signal).catch((error) =>
        Promise.reject(this.blame(connection.server, error)),
      );
      return refusal ?? (await whileBound(connection));
    } finally {
      connection.close();
    }
  }

  close(): void {
    this.#forBinds.close();
  }

  #demote(server: LdapServer, fault: StoreFault): void {
    this.#faults.set(server, fault);
    this.#line = [...this.#line.filter((other) => other !== server), server];
  }

  isPreferred(server: LdapServer): boolean {
    return this.#line[0] === server;
  }

  /** The fault for an operation that failed. If the server is the cause, it goes to the back of the line. */
  blame(server: LdapServer, error: unknown): StoreFault {
    const fault = connectionFault(error, server);
    if (isServerTrouble(error)) this.#demote(server, fault);
    return fault;
  }

  async #connect(
    signal: AbortSignal,
    prepare?: (connection: Connection, attempt: AbortSignal) => Promise<void>,
  ): Promise<Connection> {
    // Each gets a share of the deadline, so that a silent server leaves time for the next.
    const shareMs = Math.ceil((this.#settings.timeout * 0.8) / this.#line.length);
    const faults: StoreFault[] = [];

    for (const server of this.#line) {
      signal.throwIfAborted();
      const attempt = AbortSignal.timeout(shareMs);
      let connection: Connection | undefined;
      try {
        connection = await Connection.open(server, this.#trust, attempt);
        await prepare?.(connection, attempt);
        this.#noteFailover(server);
        return connection;
      } catch (error) {
        connection?.close();
        const fault = attempt.aborted
          ? silenceFault(server, shareMs)
          : serviceBindFault(error, server, connection !== undefined);
        if (error instanceof StoreFault || (connection && !isServerTrouble(error))) throw fault;
        faults.push(fault);
        this.#demote(server, fault);
      }
    }
    throw allFailed(faults);
  }

  #noteFailover(working: LdapServer): void {
    for (const [server, { key, message, fix }] of this.#faults) {
      if (server !== working && this.#repeats.isNew(message)) {
        this.#context.log.warn(
          `Using the replica ${working.host}:${working.port} after an error: ${message}. ${fix?.(this.#context.key) ?? `Check ${this.#context.key}.${key}.`}`,
        );
      }
    }
    this.#faults.clear();
  }
}

async function refusalOn(
  connection: Connection,
  dn: string,
  password: string,
  signal: AbortSignal,
): Promise<Refusal | undefined> {
  const reply = await connection.bind(dn, password, signal);
  const objection = objectionIn(reply);
  if (objection)
    return { kind: 'refused', reason: objection.reason, rule: `the account ${objection.clause}` };
  if (REFUSALS.includes(reply.code)) return 'refused';
  expectSuccess(reply);
  return undefined;
}

// Many servers let such a bind succeed.
function isAnonymous(dn: string, password: string): boolean {
  return dn === '' || password === '';
}

function allFailed(faults: readonly StoreFault[]): StoreFault {
  const [first] = faults;
  const messages = faults.map(({ message }) => message).sort();
  return new StoreFault(first?.key ?? 'connection.host', messages.join('; '), first?.detail, first?.fix);
}
