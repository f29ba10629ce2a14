import type { Query } from '../sql/query.ts';
import type { Engine } from '../sql/syntax/dialect.ts';

// PostgreSQL holds `locked` as a boolean and the other flags as numbers; this spelling suits both engines.
const IS_PERSON = `u.deactivated = 0 AND u.is_guest = 0 AND NOT u.locked AND u.appservice_id IS NULL
  AND COALESCE(u.user_type, '') <> 'support'`;

const WITH_PROFILE = 'LEFT JOIN profiles p ON p.full_user_id = u.name';
const WITH_ADDRESSES = 'JOIN user_threepids t ON t.user_id = u.name';

/** By config key. */
export function builtInQueries(engine: Engine): Record<string, string> {
  // Not the whole ID, or a search for the domain would find everyone.
  const localpart = `substr(u.name, 2, ${engine === 'sqlite' ? 'instr' : 'strpos'}(u.name, ':') - 2)`;
  return {
    'identity.query': `SELECT u.name AS uid FROM users u ${WITH_ADDRESSES}
      WHERE t.medium = ? AND t.address = ? AND ${IS_PERSON}`,
    'directory.query.name.value': `SELECT u.name, p.displayname, p.avatar_url FROM users u ${WITH_PROFILE}
      WHERE (p.displayname LIKE ? OR ${localpart} LIKE ?) AND ${IS_PERSON}
      ORDER BY length(COALESCE(p.displayname, u.name)), u.name`,
    'directory.query.threepid.value': `SELECT u.name, p.displayname, p.avatar_url, t.medium, t.address
      FROM users u ${WITH_ADDRESSES} ${WITH_PROFILE}
      WHERE (CASE WHEN t.medium = 'msisdn' THEN '+' ELSE '' END || t.address) LIKE ? AND ${IS_PERSON}
      ORDER BY length(t.address), u.name`,
    'profile.displayName.query': `SELECT p.displayname, p.avatar_url FROM users u ${WITH_PROFILE}
      WHERE u.name = ? AND ${IS_PERSON}`,
    'profile.threepid.query': `SELECT t.medium, t.address FROM users u ${WITH_ADDRESSES}
      WHERE u.name = ? AND ${IS_PERSON} ORDER BY t.medium, t.address`,
    'lookup.query': `SELECT u.name AS mxid, p.displayname AS display_name, p.avatar_url, t.medium, t.address
      FROM users u LEFT ${WITH_ADDRESSES} ${WITH_PROFILE} WHERE ${IS_PERSON}`,
  };
}

export function deactivatedAmong(count: number): Query {
  const marks = Array.from({ length: count }, () => '?').join(', ');
  return {
    key: 'connection',
    sql: `SELECT name FROM users WHERE deactivated <> 0 AND name IN (${marks})`,
    wildcards: 'none',
  };
}
