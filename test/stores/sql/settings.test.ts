import { resolve } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parseConnection } from '../../../src/stores/kinds/sql/connection-string.ts';
import { settingsFrom } from '../../support/gateway.ts';

describe('connection strings', () => {
  it.each([
    [undefined, '/var/lib/people.db', { engine: 'sqlite', path: '/var/lib/people.db' }],
    ['sqlite', 'people%20.db?journal_mode=WAL', { path: resolve('people%20.db') }],
    [undefined, 'jdbc:sqlite:file:/srv/a%20b.db?mode=rw', { path: '/srv/a b.db' }],
    [undefined, 'sqlite:///srv/people.db', { path: '/srv/people.db' }],
    [
      'postgresql',
      '//db/staff?user=kim&password=a+b=c#d?@/100%',
      { host: 'db', port: 5432, database: 'staff', user: 'kim', password: 'a+b=c#d?@/100%', tls: false },
    ],
    ['postgresql', 'staff', { host: 'localhost', database: 'staff' }],
    [
      'mariadb',
      '//db/site?useUnicode=true&useSSL=false&verifyServerCertificate=false',
      { port: 3306, tls: false },
    ],
    ['mysql', 'jdbc:mariadb://db:3307/site?useSsl=true', { engine: 'mysql', port: 3307, tls: true }],
    [undefined, 'postgres://kim:p%40ss@[::1]:6432/staff', { host: '::1', port: 6432, password: 'p@ss' }],
    [undefined, 'mysql://kim:p@ss@db/site?ssl-mode=REQUIRED', { host: 'db', password: 'p@ss', tls: true }],
    [undefined, 'postgresql://db/staff?ssl', { tls: true }],
    [undefined, 'postgresql://db/staff?sslmod=require', { tls: true }],
    [undefined, 'postgresql://db/staff?sslmode=disable&sslrootcert=/ca.pem', { tls: false }],
    [undefined, 'postgresql:///staff?host=/run/postgresql', { socket: '/run/postgresql/.s.PGSQL.5432' }],
    ['postgresql', '//localhost/staff?socketFactoryArg=/tmp/.s.PGSQL.5433', { socket: '/tmp/.s.PGSQL.5433' }],
  ])('reads %s %s', (type, connection, address) => {
    expect(parseConnection(connection, type, 'sqlite')).toMatchObject(address);
  });
});

describe('config mistakes', () => {
  const auth = (query: string) => ({ 'auth.query': query });

  it.each([
    [{ connection: null }, /sql.connection: is required/],
    [{ connection: '//db/staff?password=hunter2' }, /sql.connection: names a server. Set type/],
    [{ connection: 'jdbc:oracle:thin:hunter2' }, /sql.connection: must be for SQLite/],
    [{ connection: 'mysql://kim:hunter2@db/x', type: 'postgresql' }, /sql.connection: is for another kind/],
    [{ connection: 'mysql://kim:12/hunter2@db/x' }, /sql.connection: must look like/],
    [{ connection: 'postgresql://a,b/x?password=hunter2' }, /sql.connection: .*one host/],
    [{ 'tls.certFile': 'client.pem' }, /sql.tls: needs both/],
    [auth("SELECT h FROM t WHERE a = '?'"), /sql.auth.query: needs a \? outside quotes/],
    [auth("SELECT h FROM t WHERE a = ? AND b = 'x"), /sql.auth.query: has a quote/],
    [auth('SELECT h FROM t WHERE a = ?1'), /sql.auth.query: has a numbered/],
    [auth('SELECT ?; DELETE FROM t'), /sql.auth.query: must be one statement/],
    [auth('SELECT h FROM t WHERE a GLOB ?'), /sql.auth.query: would read what people type as a pattern/],
    [
      auth("SELECT h FROM t WHERE a ~* ('^' || ?)"),
      /sql.auth.query: would read what people type as a pattern/,
    ],
    [auth("SELECT h FROM t WHERE a LIKE ? ESCAPE ''"), /sql.auth.query: needs one quoted symbol/],
    [{ 'identity.query': 'SELECT uid FROM t WHERE a = ?' }, /sql.identity.query: needs two/],
    [{ 'lookup.query': 'SELECT mxid FROM t WHERE a = ?' }, /sql.lookup.query: takes no values/],
  ])('%j is reported without its value', (block, message) => {
    const load = () => settingsFrom({ sql: { enabled: true, connection: 'people.db', ...block } });
    expect(load).toThrow(message);
    expect(load).not.toThrow(/hunter2/);
  });

  it.each([
    ['synapseSql', { connection: 'mysql://db/synapse' }, /synapseSql.type: must be sqlite or postgresql/],
    ['synapseSql', { connection: 'hs.db', idPrefix: 'u' }, /synapseSql.idPrefix: cannot change/],
    ['wordpress', {}, /wordpress.sql.connection: is required/],
    [
      'wordpress',
      { 'sql.connection': '//db/site', 'sql.tablePrefix': "wp'" },
      /sql.tablePrefix: must hold only/,
    ],
    [
      'wordpress',
      { 'sql.connection': '//db/site', 'sql.query.directory.name': 'SELECT 1' },
      /name: needs a \?/,
    ],
    [
      'wordpress',
      { 'rest.base': 'https://kim:hunter2@example.org' },
      /wordpress.rest.base: must be the site's URL/,
    ],
  ])('%s with %j is reported', (kind, block, message) => {
    expect(() => settingsFrom({ [kind]: { enabled: true, ...block } })).toThrow(message);
  });
});
