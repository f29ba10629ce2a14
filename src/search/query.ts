import { caseFold } from '../matrix/case-fold.ts';
import type { Threepid } from '../matrix/threepid.ts';
import { splitUserId } from '../matrix/user-id.ts';

/** Someone matches if each word is somewhere in one of their values, in any case. */
export interface SearchQuery {
  /** In lower case and never empty. All of it is plain text: nothing is a wildcard. */
  readonly words: readonly string[];
  /** Whether addresses count among the values. */
  readonly threepids: boolean;
}

/** The words of a search term. `@kim`, `@kim:exam` and `@kim:example.org` all mean `kim`. */
export function searchWords(term: string, domain: string): string[] {
  return term
    .toLowerCase()
    .split(/[\s\p{Cc}\p{Cs}]+/u)
    .map((word) => {
      const id = splitUserId(word);
      if (!id) return word.replace(/^@+/, '');
      return domain.toLowerCase().startsWith(id.domain) ? id.localpart : word;
    })
    .filter((word) => word !== '');
}

/** An address as people search for it: a phone has its `+`. */
export function searchableAddress({ medium, address }: Threepid): string {
  return medium === 'msisdn' ? `+${address}` : address;
}

export function containsWord(values: readonly (string | null | undefined)[], word: string): boolean {
  const folded = caseFold(word);
  return values.some((value) => value && caseFold(value).includes(folded));
}
