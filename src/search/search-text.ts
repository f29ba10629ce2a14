import type { Person } from '../matrix/person.ts';
import { decodeLocalpart, splitUserId } from '../matrix/user-id.ts';
import { foldForSearch, foldOtherSpelling } from './fold.ts';
import { searchableAddress, withEachDomainForm } from './query.ts';

export type Searchable = Pick<Person, 'displayName' | 'threepids' | 'keywords' | 'searchText'> & {
  readonly userId: string;
};

const OTHER_SPELLINGS = '\r';
const GAPS = /[ '`"().,-]/g;
const IS_GAP = Uint8Array.from({ length: 0x80 }, (_, code) =>
  Number(withoutGaps(String.fromCharCode(code)) === ''),
);

/**
 * All that search may match of someone, folded, as one string. Name, ID and addresses each stand between two
 * line breaks, the name first. Keywords follow after tabs, so they never count as an exact match. If any value
 * has another spelling, a carriage return follows, then that of the name, then the rest after tabs.
 */
export function searchTextOf(
  { userId, displayName = '', threepids, keywords }: Searchable,
  withAddresses: boolean,
): string {
  const localpart = splitUserId(userId)?.localpart ?? '';
  const values = localpart.includes('=') ? [decodeLocalpart(localpart)] : [];
  if (withAddresses) for (const threepid of threepids) values.push(searchableAddress(threepid));

  let text = `\n${foldForSearch(displayName)}\n${localpart.toLowerCase()}\n`;
  let others = foldOtherSpelling(displayName) ?? '';
  function add(value: string, before: string, after: string): void {
    for (const form of withEachDomainForm(value)) text += before + foldForSearch(form) + after;
    const other = foldOtherSpelling(value);
    if (other) others += `\t${other}`;
  }
  for (const value of values) add(value, '', '\n');
  for (const keyword of keywords) add(keyword, '\t', '');
  return others === '' ? text : text + OTHER_SPELLINGS + others;
}

export function nameIn(text: string): string {
  return text.slice(1, text.indexOf('\n', 1));
}

/** The name in its other spelling, or nothing. */
export function otherNameIn(text: string): string {
  const start = text.indexOf(OTHER_SPELLINGS) + 1;
  return start === 0 ? '' : (text.slice(start).split('\t', 1)[0] ?? '');
}

/** The part of a search text that is spelled as the store has it. */
export function asStored(text: string): string {
  const end = text.indexOf(OTHER_SPELLINGS);
  return end < 0 ? text : text.slice(0, end);
}

/** The parts of a search text in which people differ on spaces: all but the ID and the addresses. */
export function spacedPartsOf(text: string): [name: string, rest: string] {
  return [nameIn(text), text.slice(text.lastIndexOf('\n') + 1)];
}

/** Whether this stands between the parts of a name, where other people write another such sign or none. */
export function isGap(code: number): boolean {
  return code < 0x80 && IS_GAP[code] === 1;
}

export function withoutGaps(text: string): string {
  return text.replace(GAPS, '');
}

/** Whether the name, in either spelling, is this once its gaps are left out. */
export function hasJoinedName(text: string, joined: string): boolean {
  if (isJoinedValueAt(text, 1, joined)) return true;
  const otherName = text.indexOf(OTHER_SPELLINGS) + 1;
  return otherName > 0 && isJoinedValueAt(text, otherName, joined);
}

function isJoinedValueAt(text: string, start: number, joined: string): boolean {
  let matched = 0;
  for (let index = start; text.charCodeAt(index) >= 0x20; index++) {
    const code = text.charCodeAt(index);
    if (!isGap(code) && code !== joined.charCodeAt(matched++)) return false;
  }
  return matched === joined.length;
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

/** Two letters would match too many initials. The index has no keys for them across a gap. */
const MIN_JOINED_LENGTH = 3;

/** Whether `prefix` starts a word and runs on through the next ones, as `vanderb` does in `van der berg`. */
export function hasJoinedWordsStartingWith(text: string, prefix: string): boolean {
  if (prefix.length < MIN_JOINED_LENGTH) return false;
  const first = prefix.charAt(0);
  for (let start = text.indexOf(first); start >= 0; start = text.indexOf(first, start + 1)) {
    let matched = 1;
    for (let index = start + 1; index < text.length && matched < prefix.length; index++) {
      const code = text.charCodeAt(index);
      if (code === prefix.charCodeAt(matched)) matched++;
      else if (!isGap(code)) break;
    }
    if (matched === prefix.length && isWordStart(text, start) && isInSpacedPart(text, start)) return true;
  }
  return false;
}

function isInSpacedPart(text: string, index: number): boolean {
  return index < text.indexOf('\n', 1) || !text.includes('\n', index);
}
