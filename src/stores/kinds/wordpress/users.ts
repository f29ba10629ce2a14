import type { Account } from '../../id-mapping.ts';
import { type Entry, ROSTER_BATCH } from '../../source.ts';
import { firstHit } from '../shared/spellings.ts';
import type { Database } from '../sql/database.ts';
import { threepidOf } from '../sql/entries.ts';
import type { Query } from '../sql/query.ts';
import type { Row } from '../sql/row.ts';
import type { WordpressQueries } from './queries.ts';

export interface User {
  readonly entry: Entry;
  readonly email: string;
  readonly hash: string;
  /** Marked as spam or deleted on a multisite network. */
  readonly isBarred: boolean;
}

/** The users table, with the accounts that are marked as spam or deleted. */
export class Users {
  readonly #database: Database;
  readonly #queries: WordpressQueries;

  constructor(database: Database, queries: WordpressQueries) {
    this.#database = database;
    this.#queries = queries;
  }

  /** The rows that this name means. MySQL also matches other accents and trailing spaces. */
  find(account: Account, signal: AbortSignal): Promise<User[]> {
    const ask = async (login: string): Promise<User[]> => {
      const users = (await this.#database.rows(this.#queries.byLogin, [login], signal)).map(userOf);
      const meant = account.meantAmong(users.map(({ entry }) => entry));
      return users.filter(({ entry }) => meant.includes(entry));
    };
    return firstHit(account.spellings, ask, (users) => users.length > 0, []);
  }

  /** Takes logins in lower case. */
  async withLogins(logins: readonly string[], signal: AbortSignal, priority?: 'background'): Promise<User[]> {
    const { byLogin, byLogins } = this.#queries;
    const isPlain = (login: string): boolean => /^[ -~]*$/.test(login);
    const rows = await this.#inBatches(byLogins, logins.filter(isPlain), signal, priority);
    // One value that the column's character set cannot hold would empty the answer for a whole batch.
    for (const login of logins.filter((login) => !isPlain(login)))
      rows.push(...(await this.#database.rows(byLogin, [login], signal, priority)));
    return [...new Map(rows.map((row) => [row.get('id'), userOf(row)])).values()];
  }

  async withIds(keys: readonly string[], signal: AbortSignal): Promise<User[]> {
    const ids = keys.filter((key) => /^\d{1,18}$/.test(key));
    return (await this.#inBatches(this.#queries.byIds, ids, signal, 'background')).map(userOf);
  }

  /** For the rows of an admin's own query: adds each key, and drops those marked as spam or deleted. */
  async vetted(entries: readonly Entry[], signal: AbortSignal, priority?: 'background'): Promise<Entry[]> {
    const found = await this.withLogins(entries.map(loginOf), signal, priority);
    const users = new Map(found.map((user) => [loginOf(user.entry), user]));
    return entries.flatMap((entry) => {
      const user = users.get(loginOf(entry));
      return user?.isBarred ? [] : { ...entry, key: user?.entry.key };
    });
  }

  async #inBatches(
    query: Query,
    values: readonly string[],
    signal: AbortSignal,
    priority?: 'background',
  ): Promise<Row[]> {
    const rows: Row[] = [];
    for (let start = 0; start < values.length; start += ROSTER_BATCH) {
      const batch = Array.from(
        { length: ROSTER_BATCH },
        (_, at) => values[start + at] ?? values[start] ?? '',
      );
      rows.push(...(await this.#database.rows(query, batch, signal, priority)));
    }
    return rows;
  }
}

export function activeAmong(users: readonly User[]): Entry[] {
  return users.flatMap(({ entry, isBarred }) => (isBarred ? [] : entry));
}

function loginOf({ id }: Entry): string {
  return 'name' in id ? id.name.toLowerCase() : '';
}

function userOf(row: Row): User {
  return {
    entry: {
      id: { name: row.get('user_login') ?? '' },
      key: row.get('id'),
      displayName: row.get('plain_name'),
      threepids: threepidOf('email', row.get('user_email')),
      roles: rolesIn(row.get('capabilities') ?? ''),
    },
    email: row.get('user_email') ?? '',
    hash: row.get('user_pass') ?? '',
    isBarred: row.get('spam') === '1' || row.get('deleted') === '1',
  };
}

/** The keys that are true in a serialised PHP array, such as `a:1:{s:6:"editor";b:1;}`. */
export function rolesIn(capabilities: string): string[] {
  const pairs = capabilities.matchAll(/s:\d+:"([^"]*)";(?:[bi]:(\d+)|s:\d+:"([^"]*)");/g);
  return [...pairs].flatMap(([, role = '', number, text]) => (/^0?$/.test(number ?? text ?? '') ? [] : role));
}
