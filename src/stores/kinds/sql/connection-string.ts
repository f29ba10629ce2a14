import { resolve } from 'node:path';
import type { Engine } from './syntax/dialect.ts';

export interface FileAddress {
  readonly engine: 'sqlite';
  readonly path: string;
}

export interface ServerAddress {
  readonly engine: 'postgresql' | 'mysql';
  readonly host: string;
  readonly port: number;
  /** A Unix socket, which replaces host and port. */
  readonly socket: string | undefined;
  readonly database: string | undefined;
  readonly user: string | undefined;
  readonly password: string | undefined;
  readonly schema: string | undefined;
  readonly tls: boolean;
  readonly caFile: string | undefined;
  readonly certFile: string | undefined;
  readonly keyFile: string | undefined;
}

export type Address = FileAddress | ServerAddress;

type Options = ReadonlyMap<string, string>;

const ENGINES = new Map<string, Engine>([
  ['sqlite', 'sqlite'],
  ['file', 'sqlite'],
  ['postgresql', 'postgresql'],
  ['postgres', 'postgresql'],
  ['mysql', 'mysql'],
  ['mariadb', 'mysql'],
]);
const DEFAULT_PORTS = { postgresql: 5432, mysql: 3306 };
const SCHEME = /^(?:jdbc:)?([a-z][a-z0-9+]+):/i;
const SERVER =
  /^(?:\/\/(?:(?<user>[^:/]*)(?::(?<password>[^/]*))?@)?(?<host>[\w.%-]*|\[[\da-f:.]+\])(?::(?<port>\d+))?(?:\/|$))?(?<database>[^/@:]*)$/i;
const NO_TLS = /^(?:false|0|disabled?|allow|prefer(?:red)?)$/i;

/**
 * Reads a URL, a JDBC URL, or the part of one that follows `jdbc:<type>:`.
 * @throws Error whose message reads as a clause after the key, and quotes nothing.
 */
export function parseConnection(connection: string, type: string | undefined, usual: Engine): Address {
  const [prefix = '', scheme] = SCHEME.exec(connection) ?? [];
  const engine = ENGINES.get(scheme?.toLowerCase() ?? type ?? usual);
  if (!engine) throw new Error('must be for SQLite, PostgreSQL, MySQL or MariaDB.');
  if (type && ENGINES.get(type) !== engine)
    throw new Error('is for another kind of database than type says.');

  const rest = connection.slice(prefix.length);
  if (engine !== 'sqlite') return serverAddress(engine, rest);
  if (/^\/\/[^/]/.test(rest)) throw new Error('names a server. Set type to postgresql, mysql or mariadb.');
  const [path = ''] = rest.replace(/^file:/, '').split('?');
  if (path === '') throw new Error('must name the database file.');
  return { engine, path: resolve(scheme ? decode(path) : path) };
}

function serverAddress(engine: ServerAddress['engine'], text: string): ServerAddress {
  const [location = '', ...query] = text.split('?');
  const parts = SERVER.exec(location)?.groups;
  const options = readOptions(query.join('?'));
  const port = Number(options.get('port') ?? parts?.port ?? DEFAULT_PORTS[engine]);
  if (!parts || !Number.isInteger(port) || port < 1 || port > 65_535) {
    throw new Error(
      'must look like //host:port/database?user=name, with one host. If the password has special characters, move it to the password key.',
    );
  }

  const first = (...names: string[]): string | undefined =>
    names.map((name) => options.get(name)).find(Boolean);
  const inUrl = (name: string): string | undefined => decode(parts[name] ?? '') || undefined;
  const host = first('host') ?? inUrl('host')?.replace(/^\[|\]$/g, '') ?? 'localhost';
  const hostAsSocket = engine === 'postgresql' ? `${host}/.s.PGSQL.${port}` : host;
  const socket = first('socket', 'socketpath', 'localsocket', 'junixsocket.file', 'socketfactoryarg');
  return {
    engine,
    host,
    port,
    socket: socket ?? (host.startsWith('/') ? hostAsSocket : undefined),
    database: inUrl('database'),
    user: first('user') ?? inUrl('user'),
    password: first('password') ?? inUrl('password'),
    schema: first('currentschema'),
    tls: asksForTls(options),
    caFile: first('sslrootcert', 'serversslcert', 'sslca'),
    certFile: first('sslcert'),
    keyFile: first('sslkey'),
  };
}

function readOptions(query: string): Options {
  return new Map(
    query.split('&').map((pair): [string, string] => {
      const [name = '', ...value] = pair.split('=');
      return [name.toLowerCase().replace(/[-_]/g, ''), decode(value.join('='))];
    }),
  );
}

// Drivers spell this in many ways. Any mention counts, so that an unknown spelling cannot end in clear text.
function asksForTls(options: Options): boolean {
  const mode = options.get('sslmode') ?? options.get('ssl') ?? options.get('usessl');
  if (mode !== undefined && options.get('requiressl') !== 'true') return !NO_TLS.test(mode);
  return [...options].some(([name, value]) => /ssl|tls/.test(name) && !NO_TLS.test(value));
}

// Some JDBC drivers decode nothing, so a lone % is part of the text.
function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
