import type { SearchQuery } from '../search/query.ts';
import { type Searchable, searchTextOf } from '../search/search-text.ts';
import { Term } from '../search/term.ts';

export type Match = 'exact' | 'prefix' | 'other';

/** Says how well someone matches, given what the homeserver and each store know of them. */
export type Matcher = (records: readonly Searchable[]) => Match;

export function createMatcher({ words, threepids }: SearchQuery, region: string | undefined): Matcher {
  const term = new Term(words, region);
  return (records) => {
    let text = '';
    for (const record of records) text += record.searchText ?? searchTextOf(record, threepids);
    // The stores' IDs come without their domain. Someone on another server is searched for with it.
    if (term.isExactIn(text) || records[0]?.userId.toLowerCase() === term.exactForms[0]) return 'exact';
    return term.startsWordsIn(text) ? 'prefix' : 'other';
  };
}
