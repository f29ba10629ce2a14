import { caseFold } from '../matrix/case-fold.ts';
import { spellingsOfDomain } from '../matrix/name-forms.ts';
import type { Threepid } from '../matrix/threepid.ts';
import { withAsciiSigns } from './fold.ts';

export { searchWords } from './pasted.ts';

/** Someone matches if each word is somewhere in one of their values, in any case. */
export interface SearchQuery {
  /** In lower case and never empty. All of it is plain text: nothing is a wildcard. */
  readonly words: readonly string[];
  /** Whether addresses count among the values. */
  readonly threepids: boolean;
}

/**
 * The query, and the other forms in which a store that compares bytes may hold the same words: with ASCII's
 * apostrophe, hyphen and digits, and with the other form of an international domain.
 */
export function formsOfQuery(query: SearchQuery): SearchQuery[] {
  const typed = query.words.join(' ');
  const plain = withAsciiSigns(typed).normalize('NFC');
  const phrases = new Set([typed, plain, ...(query.words.length === 1 ? withEachDomainForm(plain) : [])]);
  return [...phrases].map((phrase) => (phrase === typed ? query : { ...query, words: phrase.split(' ') }));
}

/** The text, and if it ends in `@` and an international domain, the same with that domain's other form. */
export function withEachDomainForm(text: string): string[] {
  const domainAt = text.lastIndexOf('@') + 1;
  if (domainAt === 0) return [text];
  return spellingsOfDomain(text.slice(domainAt)).map((domain) => text.slice(0, domainAt) + domain);
}

/** An address as people search for it: a phone has its `+`. */
export function searchableAddress({ medium, address }: Threepid): string {
  return medium === 'msisdn' ? `+${address}` : address;
}

export function containsWord(values: readonly (string | null | undefined)[], word: string): boolean {
  const folded = caseFold(word);
  return values.some((value) => value && caseFold(value).includes(folded));
}
