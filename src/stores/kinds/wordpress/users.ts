import type { Account } from '../../id-mapping.ts';
import type { Entry } from '../../source.ts';
import type { Database } from '../sql/database.ts';
import { threepidOf } from '../sql/entries.ts';
import type { Query } from '../sql/query.ts';

export interface User {
  readonly entry: Entry;
  readonly email: string;
  readonly hash: string;
  /** Marked as spam or deleted on a multisite network. */
  readonly isBarred: boolean;
}

/** The rows that are this very account. MySQL also matches other accents and trailing spaces. */
export async function findUsers(
  database: Database,
  byLogin: Query,
  account: Account,
  signal: AbortSignal,
): Promise<User[]> {
  const rows = await database.rows(byLogin, [account.name], signal);
  const users = rows.map((row) => ({
    entry: {
      id: { name: row.get('user_login') ?? '' },
      displayName: row.get('plain_name'),
      threepids: threepidOf('email', row.get('user_email')),
      roles: rolesIn(row.get('capabilities') ?? ''),
    },
    email: row.get('user_email') ?? '',
    hash: row.get('user_pass') ?? '',
    isBarred: row.get('spam') === '1' || row.get('deleted') === '1',
  }));
  return users.filter(({ entry }) => account.owns(entry.id));
}

/** The keys that are true in a serialised PHP array, such as `a:1:{s:6:"editor";b:1;}`. */
export function rolesIn(capabilities: string): string[] {
  const pairs = capabilities.matchAll(/s:\d+:"([^"]*)";(?:[bi]:(\d+)|s:\d+:"([^"]*)");/g);
  return [...pairs].flatMap(([, role = '', number, text]) => (/^0?$/.test(number ?? text ?? '') ? [] : role));
}
