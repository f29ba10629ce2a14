import { ROSTER_BATCH } from '../../source.ts';
import type { SearchQueries } from '../sql/directory.ts';
import { type IdQuery, idQuery } from '../sql/query.ts';
import type { Engine } from '../sql/syntax/dialect.ts';
import type { WordpressSettings } from './settings.ts';

// The second is mxisd's, which the config reader leaves as it is when the key has its default.
const PREFIX_TOKENS = /%TABLE_PREFIX%|\$\{wordpress\.sql\.tablePrefix\}/g;
// WordPress keeps names escaped for HTML.
const NAME = "REPLACE(REPLACE(REPLACE(u.display_name, '&lt;', '<'), '&gt;', '>'), '&amp;', '&')";
const OTHER_NAMES = "'nickname', 'first_name', 'last_name'";
const ADDRESS = "'email' AS medium, u.user_email AS address";
const KEY = 'u.ID AS entry_key';
const batchOf = (mark: string): string => Array.from({ length: ROSTER_BATCH }, () => mark).join(', ');

export interface WordpressQueries {
  byLogin: IdQuery;
  /** These two take exactly `ROSTER_BATCH` values, so that the server prepares each only once. */
  byLogins: IdQuery;
  byIds: IdQuery;
  byMedium: ReadonlyMap<string, IdQuery | undefined>;
  search: SearchQueries;
  everyone: IdQuery;
}

export function wordpressQueries(
  { tablePrefix, query }: WordpressSettings['sql'],
  engine: Engine,
): WordpressQueries {
  const quote = engine === 'mysql' ? '`' : '"';
  const [users, meta] = ['users', 'usermeta'].map((table) => quote + tablePrefix + table + quote);
  // MySQL ignores case by itself, and lower() would cost it the index.
  const folded = (column: string): string => (engine === 'mysql' ? column : `lower(${column})`);

  const builtIn = (sql: string): IdQuery => ({ key: 'sql.tablePrefix', sql, ids: 'name', wildcards: 'none' });
  const own = (key: string, sql: string) => idQuery(key, sql.replace(PREFIX_TOKENS, tablePrefix), 'name');
  const search = (by: 'name' | 'threepid', fallback: string): IdQuery | undefined => {
    const sql = query.directory[by];
    const chosen = sql === undefined ? builtIn(fallback) : own(`sql.query.directory.${by}`, sql);
    return chosen && { ...chosen, wildcards: 'all' };
  };

  // Only a multisite network has `spam` and `deleted`. Elsewhere the subquery falls back on the outer zeros.
  const everyUser = `${users} u CROSS JOIN (SELECT 0 AS spam, 0 AS deleted) unmarked`;
  const isActive = `(SELECT spam + deleted FROM ${users} marked WHERE marked.ID = u.ID) = 0`;
  const whole = (condition: string): IdQuery =>
    builtIn(`SELECT u.*, ${NAME} AS plain_name,
      (SELECT MAX(m.meta_value) FROM ${meta} m
        WHERE m.user_id = u.ID AND m.meta_key = '${tablePrefix}capabilities') AS capabilities
      FROM ${users} u WHERE ${condition}`);

  const byEmail = builtIn(`SELECT u.user_login AS uid, u.user_email AS stored_address, ${KEY}
    FROM ${everyUser} WHERE ${folded('u.user_email')} = ? AND ${isActive}`);
  return {
    byLogin: whole(`${folded('u.user_login')} = ?`),
    byLogins: whole(`${folded('u.user_login')} IN (${batchOf('?')})`),
    byIds: whole(`u.ID IN (${batchOf(engine === 'postgresql' ? 'CAST(? AS bigint)' : '?')})`),
    byMedium: new Map([
      ['email', byEmail],
      ...Object.entries(query.threepid).map(
        ([medium, sql]) => [medium.toLowerCase(), own(`sql.query.threepid.${medium}`, sql)] as const,
      ),
    ]),
    search: {
      name: search(
        'name',
        `SELECT u.user_login, ${NAME}, ${KEY} FROM ${everyUser}
        WHERE (${NAME} LIKE ? OR u.user_login LIKE ? OR u.ID IN (SELECT m.user_id FROM ${meta} m
          WHERE m.meta_key IN (${OTHER_NAMES}) AND m.meta_value LIKE ?)) AND ${isActive}
        ORDER BY length(u.display_name), u.ID`,
      ),
      threepid: search(
        'threepid',
        `SELECT u.user_login, ${NAME}, ${ADDRESS}, ${KEY} FROM ${everyUser}
        WHERE u.user_email LIKE ? AND ${isActive}
        ORDER BY length(u.user_email), u.ID`,
      ),
    },
    everyone:
      builtIn(`SELECT u.user_login AS uid, ${NAME} AS display_name, ${ADDRESS}, m.meta_value AS keyword,
      ${KEY} FROM ${everyUser} LEFT JOIN ${meta} m ON m.user_id = u.ID AND m.meta_key IN (${OTHER_NAMES})
      WHERE ${isActive}`),
  };
}
