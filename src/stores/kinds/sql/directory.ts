import type { Matches, Source } from '../../source.ts';
import { searchByTerms } from '../shared/search-by-terms.ts';
import type { Database } from './database.ts';
import { EntryCollector } from './entries.ts';
import type { IdQuery } from './query.ts';

export type SearchQueries = Record<'name' | 'threepid', IdQuery | undefined>;

export function directory(database: Database, queries: SearchQueries): Source {
  if (!queries.name && !queries.threepid) return {};

  async function searchFor(term: string, query: IdQuery | undefined, signal: AbortSignal): Promise<Matches> {
    if (!query) return { entries: [], limited: false };
    const found = new EntryCollector();
    for (const spelling of spellingsOf(term)) {
      const { rows, limited } = await database.search(query, spelling, signal);
      for (const row of rows) found.add(row, row.get(0), query.ids, row.get(1));
      if (limited) return { entries: found.entries, limited };
    }
    return { entries: found.entries, limited: false };
  }

  return {
    search: (query, signal) => searchByTerms(query, (by, term) => searchFor(term, queries[by], signal)),
  };
}

// SQLite, and PostgreSQL in the C locale that Synapse demands, ignore the case of ASCII letters only.
function spellingsOf(term: string): Set<string> {
  const raise = (letter: string): string => (/\P{ASCII}/u.test(letter) ? letter.toUpperCase() : letter);
  return new Set([term, term.replace(/(?<!\p{L})\p{L}/gu, raise), term.replace(/\p{L}/gu, raise)]);
}
