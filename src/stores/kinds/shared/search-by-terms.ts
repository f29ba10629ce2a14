import { containsWord, type SearchQuery } from '../../../search/query.ts';
import { rowIdOf } from '../../../search/row-id.ts';
import { nameInId } from '../../id-mapping.ts';
import type { Entry, Matches } from '../../source.ts';

/** A search that takes one piece of text, as those of ma1sd's REST, SQL and exec stores do. */
export type TermSearch = (by: 'name' | 'threepid', term: string) => Promise<Matches>;

const MAX_WORDS_ASKED = 3;

/**
 * Matches every word, in any order, on a source that knows only whole terms. It asks for the phrase and
 * for its longest words. A row stays if each word either found it or can be seen in it.
 */
export async function searchByTerms({ words, threepids }: SearchQuery, search: TermSearch): Promise<Matches> {
  const phrase = words.join(' ');
  const longest = [...new Set(words)].sort((a, b) => b.length - a.length).slice(0, MAX_WORDS_ASKED);
  const ways = threepids ? (['name', 'threepid'] as const) : (['name'] as const);
  const answers = await Promise.all(
    [...new Set([phrase, ...longest])].flatMap((term) =>
      ways.map(async (by) => ({ term, ...(await search(by, term)) })),
    ),
  );

  const rows = new Map<string, { entry: Entry; terms: Set<string> }>();
  for (const { term, entries } of answers) {
    for (const entry of entries) {
      const rowId = rowIdOf(idText(entry), entry.key, rows.get(idText(entry))?.entry.key);
      const { entry: first = entry, terms = new Set<string>() } = rows.get(rowId) ?? {};
      rows.set(rowId, { entry: { ...first, key: first.key || entry.key }, terms: terms.add(term) });
    }
  }

  const entries = [...rows.values()]
    .filter(({ entry, terms }) => {
      const visible = [...[entry.id, ...(entry.aliases ?? [])].map(nameInId), entry.displayName];
      return terms.has(phrase) || words.every((word) => terms.has(word) || containsWord(visible, word));
    })
    .map(({ entry }) => entry);
  // One word's complete answer holds everyone who matches all of them.
  const limited = longest.every((word) => answers.some((answer) => answer.term === word && answer.limited));
  return { entries, limited };
}

function idText({ id }: Entry): string {
  return 'name' in id ? id.name : 'userId' in id ? id.userId : id.verbatim;
}
