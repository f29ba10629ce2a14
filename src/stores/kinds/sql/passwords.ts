import { createHash } from 'node:crypto';
import { RepeatFilter } from '../../../observability/repeat-filter.ts';
import type { Account } from '../../id-mapping.ts';
import type { SourceContext } from '../../kind.ts';
import type { Entry, Source } from '../../source.ts';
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

  const matches = async (account: Account, signal: AbortSignal, priority?: 'background') => {
    const asked = idOf(account, query.ids);
    const rows = await database.rows(query, [asked], signal, priority);
    if (database.engine === 'mysql' && rows[0] && !rows[0].columns.includes('uid') && once.isNew('uid')) {
      log.warn(
        `MySQL ignores accents, so one person can log in under several IDs. Add a column uid to ${key}.${query.key}.`,
      );
    }
    return rows.flatMap((row) => {
      const id = storedId(row.columns.includes('uid') ? row.get('uid') : asked, query.ids);
      return id && account.owns(id) ? { id, key: row.key, hash: hashIn(row) } : [];
    });
  };

  async function profilesOf(
    account: Account,
    signal: AbortSignal,
    priority?: 'background',
  ): Promise<readonly Entry[]> {
    const entries = (await profile?.(account, signal, priority)) ?? [];
    return entries === 'unsure' ? [] : entries;
  }

  // A query may hold a secret, such as a pepper, so only its digest is shown.
  const digest = createHash('sha256').update(query.sql.replace(/\s+/g, ' ')).digest('hex').slice(0, 12);

  return {
    place: `${database.place} auth.query ${digest}`,

    async authenticate(account, password, signal) {
      const [match, other] = await matches(account, signal);
      if (other) return 'ambiguous';
      const isRight = await verifier.verify(password, match?.hash, signal);
      if (!match) return 'not-found';
      if (!isRight) return 'refused';

      const [details, namesake] = (await profilesOf(account, signal)).filter(
        (entry) => !match.key || !entry.key || entry.key === match.key,
      );
      return namesake ? 'ambiguous' : { ...details, id: match.id, key: match.key ?? details?.key };
    },

    async holdersOfName(account, signal, priority) {
      const holders = (await matches(account, signal, priority)).map(({ id, key }) => ({ id, key }));
      if (holders.length > 1 || holders[0]?.key) return holders;
      // The profile may have the key, or someone whom the password query leaves out.
      const profiles = await profilesOf(account, signal, priority);
      return profiles.length > 0 ? profiles : holders;
    },
  };
}

function hashIn(row: Row): string | null | undefined {
  return row.get(row.columns.includes('hash') ? 'hash' : row.columns.findIndex((name) => name !== 'uid'));
}
