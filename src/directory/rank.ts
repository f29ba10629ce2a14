import { splitUserId } from '../matrix/user-id.ts';
import type { SearchQuery } from '../search/query.ts';
import { type Searchable, searchTextOf } from '../search/search-text.ts';
import { Term } from '../search/term.ts';

/** Best first. A `like` match needs another spelling, other gaps or another order than the term has. */
export type Match = 'exact' | 'like-exact' | 'prefix' | 'like-prefix' | 'within' | 'other';

/** Says how well someone matches, given what the homeserver and each store know of them. */
export type Matcher = (records: readonly Searchable[]) => Match;

export function createMatcher({ words, threepids }: SearchQuery, region: string | undefined): Matcher {
  const term = new Term(words, region);
  const [phrase] = term.exactForms;
  return (records) => {
    // A search text has no domain, and for someone who was renamed it has the new name and not the account's.
    const userId = records[0]?.userId.toLowerCase() ?? '';
    if (userId === phrase || splitUserId(userId)?.localpart === phrase) return 'exact';

    const texts = records.map((record) => record.searchText ?? searchTextOf(record, threepids));
    if (texts.some((text) => term.isExactIn(text))) return 'exact';
    if (texts.some((text) => term.isNameIn(text))) return 'like-exact';
    if (texts.some((text) => term.startsWordsIn(text))) return 'prefix';
    if (texts.some((text) => term.startsWordsInAnySpelling(text))) return 'like-prefix';
    return texts.some((text) => term.isIn(text)) ? 'within' : 'other';
  };
}
