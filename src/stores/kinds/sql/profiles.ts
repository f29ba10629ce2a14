import type { Account } from '../../id-mapping.ts';
import type { Source } from '../../source.ts';
import type { Database } from './database.ts';
import { idOf, threepidOf } from './entries.ts';
import type { IdQuery } from './query.ts';

export type ProfileQueries = Record<'displayName' | 'threepid' | 'role', IdQuery | undefined>;

export function profiles(database: Database, { displayName, threepid, role }: ProfileQueries): Source {
  if (!displayName && !threepid && !role) return {};
  const ask = (query: IdQuery | undefined, account: Account, signal: AbortSignal) =>
    query ? database.rows(query, [idOf(account, query.ids)], signal) : [];

  return {
    async profile(account, signal) {
      const [names, addresses, roles] = await Promise.all([
        ask(displayName, account, signal),
        ask(threepid, account, signal),
        ask(role, account, signal),
      ]);
      if (names.length + addresses.length + roles.length === 0) return [];
      return [
        {
          id: { verbatim: account.userId },
          displayName: names[0]?.get(0),
          avatarUrl: names[0]?.get('avatar_url'),
          threepids: addresses.flatMap((row) => threepidOf(row.get(0), row.get(1))),
          roles: roles.flatMap((row) => row.get(0) || []),
        },
      ];
    },
  };
}
