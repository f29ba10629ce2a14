import { basename, dirname } from 'node:path';
import pg from 'pg';
import { errorMessage } from '../../../../observability/network-error.ts';
import type { StoreFault } from '../../../fault.ts';
import { Row } from '../row.ts';
import { POSTGRESQL } from '../syntax/dialect.ts';
import type { Server } from './server.ts';
import { PAGE_ROWS, QueryRefusal, QueryTimeout, type Session } from './session.ts';

/** @see https://www.postgresql.org/docs/current/errcodes-appendix.html */
const STATE = {
  untranslatableCharacter: '22P05',
  notAuthorised: '28000',
  wrongPassword: '28P01',
  noPrivilege: '42501',
  queryCancelled: '57014',
};
const SESSION_ENDED = /^(?:08|57P|25P03)/;
// A gateway that freezes in the middle of a read must not hold up the database's vacuum and upgrades for ever.
const BETWEEN_PAGES_MS = 60_000;

const AS_TEXT = {
  getTypeParser: (type: number) => (type === pg.types.builtins.BYTEA ? pg.types.getTypeParser(type) : String),
};

export class PostgresqlSession implements Session {
  readonly dialect = POSTGRESQL;
  isOpen = true;
  readonly #server: Server;
  #client: pg.Client | undefined;

  constructor(server: Server) {
    this.#server = server;
  }

  async connect(): Promise<void> {
    const { host, port, socket, database, user } = this.#server.address;
    try {
      const tls = await this.#server.tls();
      if (!this.isOpen) return;
      this.#client = new pg.Client({
        // The driver wants a socket as its folder and the number at the end of its name.
        host: socket ? dirname(socket) : host,
        port: socket ? Number(basename(socket).split('.').at(-1)) : port,
        database,
        user,
        password: () => this.#server.password,
        // Without `host`, a certificate for an IP address is held against the name "localhost".
        ssl: tls ? { ...tls, host } : false,
        application_name: 'mxgate',
        types: AS_TEXT,
      });
      await this.#client.on('error', () => this.close()).connect();
    } catch (error) {
      throw this.#connectionFault(error);
    }
  }

  // A cursor caps and pages any query, whatever its text.
  async *read(text: string, values: readonly string[], limit: number): AsyncIterable<Row[]> {
    try {
      await this.#ask(this.#opening());
      await this.#ask(`DECLARE answer NO SCROLL CURSOR FOR ${text}`, values);
      for (let left = limit; left > 0; left -= PAGE_ROWS) {
        const page = await this.#ask(`FETCH ${Math.min(left, PAGE_ROWS)} FROM answer`);
        yield Row.allOf(
          page.fields.map(({ name }) => name),
          page.rows,
        );
        if (page.rows.length < PAGE_ROWS) break;
      }
    } catch (error) {
      if (!(error instanceof pg.DatabaseError) || SESSION_ENDED.test(error.code ?? '')) {
        this.close();
        throw this.#server.networkFault(error);
      }
      // A value that the database's encoding cannot hold matches nothing in it.
      if (error.code !== STATE.untranslatableCharacter) throw refusalOf(error);
    } finally {
      if (this.isOpen) await this.#ask('ROLLBACK').catch(() => this.close());
    }
  }

  close(): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    this.#client?.end().catch(() => {});
    this.#client?.connection.stream.destroy();
  }

  // All of it is local to the transaction, which is the only state that PgBouncer keeps together.
  #opening(): string {
    const { schema } = this.#server.address;
    return [
      'BEGIN READ ONLY',
      `SET LOCAL statement_timeout = ${this.#server.timeoutMs}`,
      `SET LOCAL idle_in_transaction_session_timeout = ${this.#server.timeoutMs + BETWEEN_PAGES_MS}`,
      'SET LOCAL standard_conforming_strings = on',
      ...(schema ? [`SELECT set_config('search_path', ${pg.escapeLiteral(schema)}, true)`] : []),
    ].join('; ');
  }

  async #ask(text: string, values: readonly string[] = []): Promise<pg.QueryArrayResult<unknown[]>> {
    if (!this.#client) throw new Error('the connection was closed');
    return this.#client.query<unknown[]>({ text, values: [...values], rowMode: 'array' });
  }

  #connectionFault(error: unknown): StoreFault {
    const message = errorMessage(error);
    const state = error instanceof pg.DatabaseError ? error.code : undefined;
    if (state === STATE.wrongPassword || message.startsWith('SASL:'))
      return this.#server.signInFault(message);
    if (message.includes('does not support SSL')) {
      return this.#server.fault('tls.enabled', 'the server does not offer TLS');
    }
    if (state === STATE.notAuthorised && /no encryption|SSL off/.test(message)) {
      return this.#server.fault('tls.enabled', 'pg_hba.conf does not admit this client without TLS', message);
    }
    return this.#server.networkFault(error);
  }
}

function refusalOf({ code = 'unknown', position, message }: pg.DatabaseError): QueryRefusal {
  if (code === STATE.queryCancelled) return new QueryTimeout(code);
  // Only errors in the statement's own text have a position.
  return new QueryRefusal(code, position !== undefined || code === STATE.noPrivilege ? message : undefined);
}
