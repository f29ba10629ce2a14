import { RepeatFilter } from '../../../observability/repeat-filter.ts';
import type { SourceContext } from '../../kind.ts';
import type { Source } from '../../source.ts';
import { HashVerifier } from '../shared/hashes/verifier.ts';
import type { Database } from './database.ts';
import { idOf, storedId } from './entries.ts';
import type { IdQuery } from './query.ts';
import type { Row } from './row.ts';

export function passwords(
  database: Database,
  query: IdQuery | undefined,
  profile: Source['profile'],
  { key, log }: SourceContext,
): Source {
  if (!query) return {};
  const verifier = new HashVerifier(`${key}.${query.key}`, log);
  const once = new RepeatFilter();

  return {
    async authenticate(account, password, signal) {
      const asked = idOf(account, query.ids);
      const idIn = (row: Row) => storedId(row.columns.includes('uid') ? row.get('uid') : asked, query.ids);
      const rows = await database.rows(query, [asked], signal);
      if (database.engine === 'mysql' && rows[0] && !rows[0].columns.includes('uid') && once.isNew('uid')) {
        log.warn(
          `MySQL ignores accents, so one person can log in under several IDs. Add a column uid to ${key}.${query.key}.`,
        );
      }

      const [match, other] = rows.flatMap((row) => {
        const id = idIn(row);
        return id && account.owns(id) ? { id, hash: hashIn(row) } : [];
      });
      if (other) return 'ambiguous';
      const isRight = await verifier.verify(password, match?.hash, signal);
      if (!match) return 'not-found';
      if (!isRight) return 'refused';

      const details = await profile?.(account, signal);
      return { ...(details === 'unsure' ? undefined : details?.[0]), id: match.id };
    },
  };
}

function hashIn(row: Row): string | null | undefined {
  return row.get(row.columns.includes('hash') ? 'hash' : row.columns.findIndex((name) => name !== 'uid'));
}
