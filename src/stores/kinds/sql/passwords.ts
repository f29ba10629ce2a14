import { createHash } from 'node:crypto';
import { RepeatFilter } from '../../../observability/repeat-filter.ts';
import type { Account } from '../../id-mapping.ts';
import { nameInId } from '../../id-mapping.ts';
import type { SourceContext } from '../../kind.ts';
import type { Entry, Source } from '../../source.ts';
import { HashVerifier, reasonAgainst } from '../shared/hashes/verifier.ts';
import { firstHit } from '../shared/spellings.ts';
import type { Database } from './database.ts';
import { aliasesIn, idsOf, storedId } from './entries.ts';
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

  const rowsFor = async (asked: string, signal: AbortSignal, priority?: 'background') => {
    const rows = await database.rows(query, [asked], signal, priority);
    if (database.engine === 'mysql' && rows[0] && !rows[0].columns.includes('uid') && once.isNew('uid')) {
      log.warn(
        `MySQL ignores accents, so one person can log in under several IDs. Add a column uid to ${key}.${query.key}.`,
      );
    }
    return rows.flatMap((row) => {
      const id = storedId(row.columns.includes('uid') ? row.get('uid') : asked, query.ids);
      return id ? { id, aliases: aliasesIn(row), key: row.key, hash: hashIn(row) } : [];
    });
  };

  const matches = async (account: Account, signal: AbortSignal, priority?: 'background') => {
    const ask = async (asked: string) => account.meantAmong(await rowsFor(asked, signal, priority));
    const rows = await firstHit(idsOf(account, query.ids), ask, (meant) => meant.length > 0, []);
    // A join gives one row for each alias.
    const isRepeat = (row: (typeof rows)[number], at: number): boolean =>
      row.aliases.length > 0 &&
      rows
        .slice(0, at)
        .some(
          ({ id, key, hash }) => nameInId(id) === nameInId(row.id) && key === row.key && hash === row.hash,
        );
    return rows.filter((row, at) => !isRepeat(row, at));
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
      if (!isRight) return { kind: 'refused', reason: reasonAgainst(match.hash), holder: match };

      const [details, namesake] = (await profilesOf(account.of(match.id) ?? account, signal)).filter(
        (entry) => !match.key || !entry.key || entry.key === match.key,
      );
      return namesake
        ? 'ambiguous'
        : { ...details, id: match.id, aliases: match.aliases, key: match.key ?? details?.key };
    },

    async holdersOfName(account, signal, priority) {
      const holders = (await matches(account, signal, priority)).map(({ id, aliases, key }) => ({
        id,
        aliases,
        key,
      }));
      const [holder] = holders;
      if (holders.length > 1 || holder?.key) return holders;
      // The profile may have the key, or someone whom the password query leaves out.
      const profiles = await profilesOf((holder && account.of(holder.id)) ?? account, signal, priority);
      return profiles.length > 0
        ? profiles.map((entry) => ({ ...entry, aliases: holder?.aliases }))
        : holders;
    },
  };
}

function hashIn(row: Row): string | null | undefined {
  return row.get(
    row.columns.includes('hash')
      ? 'hash'
      : row.columns.findIndex((name) => name !== 'uid' && name !== 'alias'),
  );
}
