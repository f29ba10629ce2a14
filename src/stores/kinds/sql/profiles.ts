import type { Source } from '../../source.ts';
import { firstHit } from '../shared/spellings.ts';
import type { Database } from './database.ts';
import { idsOf, threepidOf } from './entries.ts';
import type { IdQuery } from './query.ts';
import type { Row } from './row.ts';

export type ProfileQueries = Record<'displayName' | 'threepid' | 'role', IdQuery | undefined>;

export function profiles(database: Database, { displayName, threepid, role }: ProfileQueries): Source {
  if (!displayName && !threepid && !role) return {};

  return {
    async profile(account, signal, priority) {
      const ask = (query: IdQuery | undefined) => {
        if (!query) return [];
        // These rows do not say whose they are, so only spellings with the same user ID will do.
        const own = idsOf(account, query.ids).filter(
          (id, at) => at === 0 || id.toLowerCase() === account.name,
        );
        return firstHit(
          own,
          (id) => database.rows(query, [id], signal, priority),
          (rows) => rows.length > 0,
          [],
        );
      };
      const [names, addresses, roles] = await Promise.all([ask(displayName), ask(threepid), ask(role)]);
      const rows = [...names, ...addresses, ...roles];
      if (rows.length === 0) return [];

      // Rows with different keys are different people who have one name.
      const keys = [...new Set(rows.flatMap((row) => row.key ?? []))];
      return (keys.length > 0 ? keys : [undefined]).map((key) => {
        const isOwn = (row: Row): boolean => (row.key ?? key) === key;
        const name = names.find(isOwn);
        return {
          id: { verbatim: account.userId },
          key,
          displayName: name?.get(0),
          avatarUrl: name?.get('avatar_url'),
          threepids: threepid && addresses.filter(isOwn).flatMap((row) => threepidOf(row.get(0), row.get(1))),
          roles: roles.filter(isOwn).flatMap((row) => row.get(0) || []),
        };
      });
    },
  };
}
