import type { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import {
  BindRequest,
  Control,
  ExtendedRequest,
  type Filter,
  PagedResultsControl,
  ProtocolOperation,
  SearchRequest,
  UnbindRequest,
} from 'ldapts';
import { PASSWORD_POLICY } from './bind-results.ts';
import { ClosedError, expectSuccess } from './faults.ts';
import { type Reply, ReplyReader } from './replies.ts';
import type { LdapServer } from './server-address.ts';

const START_TLS = '1.3.6.1.4.1.1466.20037';

export type Trust = Pick<tls.ConnectionOptions, 'ca' | 'cert' | 'key' | 'rejectUnauthorized'>;

export interface Search {
  baseDN: string;
  scope?: 'base' | 'sub';
  filter: Filter;
  attributes: string[];
  sizeLimit?: number;
  page?: { size: number; cookie?: Buffer };
}

interface Exchange {
  reader: ReplyReader;
  resolve(reply: Reply): void;
  reject(reason: unknown): void;
}

/**
 * One socket to one server, for one operation at a time. Once it closes, it stays closed, so nothing is
 * ever sent on a new socket that lacks StartTLS or the bind.
 */
export class Connection {
  readonly server: LdapServer;
  #socket: net.Socket;
  #lastMessageId = 0;
  #exchange: Exchange | undefined;

  static async open(server: LdapServer, trust: Trust, signal: AbortSignal): Promise<Connection> {
    const { host, port, security } = server;
    const secure = { ...trust, host, servername: net.isIP(host) ? undefined : host };
    const socket = security === 'ldaps' ? tls.connect({ ...secure, port }) : net.connect({ host, port });
    const connection = new Connection(server, socket.setNoDelay());
    try {
      await once(socket, security === 'ldaps' ? 'secureConnect' : 'connect', { signal });
      if (security === 'startTls') await connection.#startTls(secure, signal);
      return connection;
    } catch (error) {
      connection.abandon(error);
      throw error;
    }
  }

  private constructor(server: LdapServer, socket: net.Socket) {
    this.server = server;
    this.#socket = this.#watch(socket);
  }

  get isOpen(): boolean {
    return this.#socket.writable;
  }

  get certificate(): X509Certificate | undefined {
    return this.#socket instanceof tls.TLSSocket ? this.#socket.getPeerX509Certificate() : undefined;
  }

  /** The caller judges the reply, since a bind may succeed with a password that must be changed. */
  bind(dn: string, password: string, signal: AbortSignal): Promise<Reply> {
    const controls = dn === '' ? [] : [new Control(PASSWORD_POLICY)];
    const request = new BindRequest({ messageId: ++this.#lastMessageId, dn, password, controls });
    return this.#send(request, ProtocolOperation.LDAP_RES_BIND, signal);
  }

  /** The caller judges the result code, since a reply that was cut off still has its entries. */
  search(
    { baseDN, scope, filter, attributes, sizeLimit, page }: Search,
    signal: AbortSignal,
  ): Promise<Reply> {
    const controls = page ? [new PagedResultsControl({ value: page })] : [];
    const request = new SearchRequest({
      baseDN,
      scope,
      filter,
      attributes,
      sizeLimit,
      messageId: ++this.#lastMessageId,
      controls,
      derefAliases: 'always',
      timeLimit: 0,
    });
    return this.#send(request, ProtocolOperation.LDAP_RES_SEARCH, signal);
  }

  close(): void {
    if (this.isOpen) this.#socket.write(new UnbindRequest({ messageId: ++this.#lastMessageId }).write());
    this.abandon(new ClosedError());
  }

  /** Hangs up, which also makes the server drop the operation. That fails with `reason`. */
  abandon(reason: unknown): void {
    this.#exchange?.reject(reason);
    this.#socket.destroy();
  }

  async #startTls(options: tls.ConnectionOptions, signal: AbortSignal): Promise<void> {
    const request = new ExtendedRequest({ messageId: ++this.#lastMessageId, oid: START_TLS });
    expectSuccess(await this.#send(request, ProtocolOperation.LDAP_RES_EXTENSION, signal));
    const socket = this.#socket.removeAllListeners('data');
    this.#socket = this.#watch(tls.connect({ ...options, socket }));
    await once(this.#socket, 'secureConnect', { signal });
  }

  async #send(
    request: BindRequest | ExtendedRequest | SearchRequest,
    lastOperation: number,
    signal: AbortSignal,
  ): Promise<Reply> {
    signal.throwIfAborted();
    if (!this.isOpen) throw new ClosedError();

    const abort = (): void => this.abandon(signal.reason);
    signal.addEventListener('abort', abort);
    try {
      return await new Promise((resolve, reject) => {
        this.#exchange = { reader: new ReplyReader(request.messageId, lastOperation), resolve, reject };
        this.#socket.write(request.write());
      });
    } finally {
      this.#exchange = undefined;
      signal.removeEventListener('abort', abort);
    }
  }

  #receive(chunk: Buffer): void {
    try {
      if (!this.#exchange) throw new Error('the server spoke out of turn');
      const reply = this.#exchange.reader.read(chunk);
      if (reply) this.#exchange.resolve(reply);
    } catch (error) {
      this.abandon(error);
    }
  }

  #watch(socket: net.Socket): net.Socket {
    return socket
      .on('data', (chunk) => this.#receive(chunk))
      .on('error', (error) => this.abandon(error))
      .on('close', () => this.abandon(new ClosedError()));
  }
}
