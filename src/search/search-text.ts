import type { Person } from '../matrix/person.ts';
import { decodeLocalpart, splitUserId } from '../matrix/user-id.ts';
import { foldForSearch } from './fold.ts';
import { searchableAddress } from './query.ts';

export type Searchable = Pick<Person, 'displayName' | 'threepids' | 'keywords' | 'searchText'> & {
  readonly userId: string;
};

/**
 * All that search may match of someone, folded, as one string. Name, ID and addresses each stand between two
 * line breaks, the name first. Keywords follow after tabs, so they never count as an exact match.
 */
export function searchTextOf(
  { userId, displayName = '', threepids, keywords }: Searchable,
  withAddresses: boolean,
): string {
  const localpart = splitUserId(userId)?.localpart ?? '';
  let text = `\n${foldForSearch(displayName)}\n${localpart.toLowerCase()}\n`;
  if (localpart.includes('=')) text += `${foldForSearch(decodeLocalpart(localpart))}\n`;
  if (withAddresses)
    for (const threepid of threepids) text += `${foldForSearch(searchableAddress(threepid))}\n`;
  for (const keyword of keywords) text += `\t${foldForSearch(keyword)}`;
  return text;
}

export function nameIn(text: string): string {
  return text.slice(1, text.indexOf('\n', 1));
}

const LETTER = /[\p{L}\p{N}\p{M}\p{Cs}]/u;

export function isWordCharacter(code: number): boolean {
  if (code < 0x80) return (code >= 0x61 && code <= 0x7a) || (code >= 0x30 && code <= 0x39);
  return LETTER.test(String.fromCharCode(code));
}

/** Whether a word of `text` starts at this index. */
export function isWordStart(text: string, index: number): boolean {
  return index === 0 || !isWordCharacter(text.charCodeAt(index - 1));
}

export function hasWordStartingWith(text: string, prefix: string): boolean {
  for (let index = text.indexOf(prefix); index >= 0; index = text.indexOf(prefix, index + 1)) {
    if (isWordStart(text, index)) return true;
  }
  return false;
}
