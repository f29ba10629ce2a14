import type { SourceContext } from '../../kind.ts';
import type { Source } from '../../source.ts';
import { Database } from '../sql/database.ts';
import { type Conventions, querySource } from '../sql/query-source.ts';
import { builtInQueries, deactivatedAmong } from './queries.ts';
import type { SynapseSqlSettings } from './settings.ts';

const IDS_PER_QUERY = 500;

export async function openSynapseSql(
  settings: SynapseSqlSettings,
  { region }: SourceContext,
): Promise<Source> {
  const database = await Database.open(settings, { usual: 'sqlite', timeoutMs: settings.timeout });
  // Searches written for ma1sd's Synapse store count on `%term%`, even in `LIKE lower(?)`.
  const conventions: Conventions = {
    userIds: 'verbatim',
    wildcards: 'all',
    builtIn: builtInQueries(database.engine),
  };

  return {
    ...querySource(database, settings, conventions, region),
    holdsAccounts: true,
    async deactivated(userIds, signal) {
      const found: string[] = [];
      for (let start = 0; start < userIds.length; start += IDS_PER_QUERY) {
        const batch = userIds.slice(start, start + IDS_PER_QUERY);
        const rows = await database.rows(deactivatedAmong(batch.length), batch, signal);
        found.push(...rows.flatMap((row) => row.get(0) ?? []));
      }
      return found;
    },
  };
}
