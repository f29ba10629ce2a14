import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import mysql from 'mysql2';
import { certificateFix, errorCode, errorMessage } from '../../../../observability/network-error.ts';
import { StoreFault } from '../../../fault.ts';
import { Row } from '../row.ts';
import { mysqlDialect } from '../syntax/dialect.ts';
import type { Server } from './server.ts';
import { PAGE_ROWS, QueryRefusal, QueryTimeout, type Session } from './session.ts';

// The server times a statement as a whole, so a listing's deadline for each page is kept on this side only.
const DEADLINES_PER_LISTING = 10;
const SESSION_ENDED = /^(?:08|70100)/;
// MariaDB's ER_STATEMENT_TIMEOUT and MySQL's ER_QUERY_TIMEOUT.
const TIMED_OUT = [1969, 3024];
const CHARACTER_SET_CLASH = /^ER_(?:CANT_AGGREGATE_\w+|IMPOSSIBLE_STRING_CONVERSION)$/;

/** MySQL and MariaDB. */
export class MysqlSession implements Session {
  dialect = mysqlDialect('');
  isOpen = true;
  readonly #server: Server;
  #link: { socket: Socket; connection: mysql.Connection } | undefined;
  #isMariaDb = false;
  #limit: number | undefined;

  constructor(server: Server) {
    this.#server = server;
  }

  async connect(): Promise<void> {
    const { host, port, socket: path, database, user } = this.#server.address;
    try {
      const tls = await this.#server.tls();
      if (!this.isOpen) return;
      // The driver gives TLS no name for an IP address, and Node would then check for "localhost".
      const socket = Object.assign(path ? connect(path) : connect({ host, port, noDelay: true }), {
        _host: host,
      });
      const connection = mysql.createConnection({
        ...{ stream: socket, host, port, database, user, password: this.#server.password },
        ssl: tls && { ...tls, verifyIdentity: tls.rejectUnauthorized },
        charset: 'utf8mb4',
        flags: ['-LOCAL_FILES'],
        connectTimeout: 0,
        ...{ rowsAsArray: true, supportBigNumbers: true, bigNumberStrings: true, jsonStrings: true },
      });
      this.#link = { socket, connection: connection.on('error', () => this.close()) };
      await once(connection, 'connect');

      await connection.promise().query('SET SESSION TRANSACTION READ ONLY');
      const [[about]] = await connection
        .promise()
        .query<mysql.RowDataPacket[]>('SELECT VERSION(), @@sql_mode');
      this.#isMariaDb = String(about?.[0]).includes('MariaDB');
      this.dialect = mysqlDialect(String(about?.[1]));
    } catch (error) {
      throw this.#connectionFault(error);
    }
  }

  async *read(text: string, values: readonly string[], limit: number): AsyncIterable<Row[]> {
    let hasSentValues = false;
    try {
      if (!this.#link) throw new Error('the connection was closed');
      const { connection } = this.#link;
      if (limit !== this.#limit) await connection.promise().query(this.#limits(limit));
      this.#limit = limit;
      // The driver keeps the prepared statement for `execute`.
      await connection.promise().prepare(text);
      hasSentValues = true;
      yield* this.#pages(connection, text, values, limit);
    } catch (error) {
      const errno = error instanceof Error && 'errno' in error ? Number(error.errno) : 0;
      if (TIMED_OUT.includes(errno)) {
        this.close();
        throw new QueryTimeout(String(errno));
      }
      const state = error instanceof Error && 'sqlState' in error ? String(error.sqlState) : '';
      if (!state || SESSION_ENDED.test(state)) {
        this.close();
        throw this.#server.networkFault(error);
      }
      const code = errorCode(error) ?? state;
      // A value that a column's character set cannot hold matches nothing in it.
      if (hasSentValues && CHARACTER_SET_CLASH.test(code) && /\P{ASCII}/u.test(values.join())) return;
      throw new QueryRefusal(code, hasSentValues ? undefined : errorMessage(error));
    }
  }

  close(): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    this.#link?.connection.end(() => {});
    this.#link?.socket.destroy();
  }

  async *#pages(
    connection: mysql.Connection,
    text: string,
    values: readonly string[],
    limit: number,
  ): AsyncIterable<Row[]> {
    let columns: string[] = [];
    const rows = connection.execute(text, [...values]).stream({ highWaterMark: PAGE_ROWS });
    rows.once('fields', (fields?: mysql.FieldPacket[]) => {
      columns = fields?.map(({ name }) => name) ?? [];
    });
    // A lost connection is reported to the connection alone, and would leave the stream waiting.
    const fail = (error: Error): void => void rows.destroy(error);
    connection.once('error', fail);

    try {
      let page: unknown[][] = [];
      let count = 0;
      for await (const row of rows) {
        if (!Array.isArray(row)) continue;
        // The query's own LIMIT beats sql_select_limit, and only hanging up stops the rest.
        if (++count > limit) {
          this.close();
          break;
        }
        if (page.push(row) < PAGE_ROWS) continue;
        yield Row.allOf(columns, page);
        page = [];
      }
      yield Row.allOf(columns, page);
    } finally {
      connection.off('error', fail);
    }
  }

  #limits(rows: number): string {
    const isListing = rows === Number.POSITIVE_INFINITY;
    const ms = this.#server.timeoutMs * (isListing ? DEADLINES_PER_LISTING : 1);
    const time = this.#isMariaDb ? `max_statement_time = ${ms / 1000}` : `max_execution_time = ${ms}`;
    return `SET SESSION sql_select_limit = ${isListing ? Number.MAX_SAFE_INTEGER : rows}, ${time}`;
  }

  #connectionFault(error: unknown): StoreFault {
    if (error instanceof StoreFault) return error;
    const code = errorCode(error);
    const message = errorMessage(error);
    // MariaDB answers a missing TLS or client certificate just as it does a wrong password.
    if (code === 'ER_ACCESS_DENIED_ERROR') return this.#server.signInFault(message, ', or demands TLS');
    if (code === 'HANDSHAKE_NO_SSL_SUPPORT')
      return this.#server.fault('tls.enabled', 'the server does not offer TLS');
    if (message.includes('secure_transport'))
      return this.#server.fault('tls.enabled', 'the server demands TLS');
    // The driver overwrites the code that would tell a bad certificate from other TLS trouble.
    if (code === 'HANDSHAKE_SSL_ERROR' && /certificate/i.test(message) && !certificateFix(error)) {
      return this.#server.fault('tls.caFile', `its certificate is not trusted (${message})`);
    }
    return this.#server.networkFault(error);
  }
}
