import type { Person } from '../../../matrix/person.ts';
import { formsOfQuery, type SearchQuery } from '../../../search/query.ts';
import { searchTextOf } from '../../../search/search-text.ts';
import type { Search } from '../../store.ts';

/** Asks the store itself, once for each form of the query. */
export async function searchLive(
  search: (query: SearchQuery) => Promise<Search>,
  query: SearchQuery,
): Promise<Search> {
  const answers = await Promise.all(formsOfQuery(query).map((form) => search(form)));
  const people = new Map<string, Person>();
  let limited = false;
  for (const answer of answers) {
    if (answer.kind !== 'found') return answer;
    limited ||= answer.limited;
    for (const person of answer.people) {
      // The text is made now, while someone who was renamed still has the name that the store matched.
      const searchText = searchTextOf(person, query.threepids);
      people.set(`${person.userId}\n${person.key}`, { ...person, searchText });
    }
  }
  return { kind: 'found', people: [...people.values()], limited };
}
