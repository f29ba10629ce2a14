import { z } from 'zod';
import type { Person } from '../matrix/person.ts';
import { byName } from '../search/name-order.ts';
import type { Searchable } from '../search/search-text.ts';
import type { StoreResults } from '../stores/chain.ts';
import type { Matcher } from './rank.ts';

const optionalText = z.string().nullish().catch(undefined);

/** @see https://spec.matrix.org/latest/client-server-api/#post_matrixclientv3user_directorysearch */
export const resultsSchema = z.looseObject({
  limited: z.boolean().catch(false),
  results: z.array(
    z.looseObject({ user_id: z.string(), display_name: optionalText, avatar_url: optionalText }),
  ),
});

export type Results = z.output<typeof resultsSchema>;
export type Row = Results['results'][number];

interface Merged {
  /** The homeserver's row, and its place in the homeserver's order. */
  listed?: { row: Row; place: number };
  records: Person[];
}

const TIERS = { exact: 0, 'like-exact': 1, listed: 2, prefix: 3, 'like-prefix': 4, within: 5, other: 6 };

/** One row per user: exact matches, then the homeserver's in its order, then word prefixes, then the rest. */
export function mergeResults(
  homeserver: Results,
  stores: StoreResults,
  limit: number,
  matchOf: Matcher,
): Results {
  // A guess at a typo is shown only when nothing else matches.
  const { people, limited } =
    stores.approximate && homeserver.results.length > 0 ? { people: [], limited: false } : stores;

  const users = new Map<string, Merged>();
  for (const [place, row] of homeserver.results.entries()) {
    if (!users.has(row.user_id)) users.set(row.user_id, { listed: { row, place }, records: [] });
  }
  for (const person of people) {
    const user = users.get(person.userId);
    if (user) user.records.push(person);
    else users.set(person.userId, { records: [person] });
  }

  const ranked = [...users].map(([userId, { listed, records }]) => {
    const row = fillBlanks(listed?.row ?? { user_id: userId }, records);
    const match = matchOf(listed ? [searchableOf(listed.row), ...records] : records);
    const tier = listed ? Math.min(TIERS[match], TIERS.listed) : TIERS[match];
    return {
      row,
      tier,
      place: listed?.place ?? homeserver.results.length,
      userId,
      displayName: row.display_name ?? undefined,
    };
  });
  ranked.sort((a, b) => a.tier - b.tier || a.place - b.place || byName(a, b));

  return {
    ...homeserver,
    limited: homeserver.limited || limited || ranked.length > limit,
    results: ranked.slice(0, limit).map(({ row }) => row),
  };
}

export function fillBlanks(row: Row, records: readonly Person[]): Row {
  const avatar = row.avatar_url?.startsWith('mxc://') ? row.avatar_url : undefined;
  // Not a spread: with further keys after it, that is several times slower.
  const filled: Row = Object.assign({}, row);
  filled.display_name = row.display_name || records.find(({ displayName }) => displayName)?.displayName;
  filled.avatar_url = avatar ?? records.find(({ avatarUrl }) => avatarUrl)?.avatarUrl;
  return filled;
}

function searchableOf({ user_id, display_name }: Row): Searchable {
  return { userId: user_id, displayName: display_name ?? undefined, threepids: [], keywords: [] };
}
