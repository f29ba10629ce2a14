import { toMsisdn } from '../matrix/phone.ts';
import { foldForSearch, foldOtherSpelling } from './fold.ts';
import {
  asStored,
  hasJoinedName,
  hasJoinedWordsStartingWith,
  hasWordStartingWith,
  withoutGaps,
} from './search-text.ts';

const PHONE = /^[\d +()./-]+$/;
const MIN_PHONE_DIGITS = 3;
const MIN_WHOLE_PHONE_DIGITS = 7;
const MAX_WORDS_TO_REORDER = 5;
// The signs in an address, an ID or a number are meant as they are.
const NO_NAME = /[@.\d]/;

/** Words that must all match. */
export type Reading = readonly string[];

/** A search term, folded, with the ways in which it can match a search text. */
export class Term {
  readonly words: Reading;
  /** The values that equal the whole term. */
  readonly exactForms: readonly string[];
  /** The names, without gaps, that equal the whole term in some spelling, or with the surname at the other end. */
  readonly nameForms: readonly string[];
  /** The words in their other spelling, and without their hyphens and apostrophes. */
  readonly otherReadings: readonly Reading[];
  /** The term as one word, if it has several. */
  readonly joinedReadings: readonly Reading[];
  /** If the term has a phone or a part of one: the digits that its international form must hold, and the rest. */
  readonly phone: { readonly digits: Reading; readonly words: Reading } | undefined;
  readonly #exactLines: readonly string[];

  constructor(typed: readonly string[], region: string | undefined) {
    const written = typed.join(' ');
    const phrase = foldForSearch(written).trim();
    const parts = partsOf(typed, foldForSearch);
    this.words = [...new Set(parts)];

    const digits = phoneDigitsOf(phrase);
    const msisdn = digits && digits.length >= MIN_WHOLE_PHONE_DIGITS ? toMsisdn(phrase, region) : undefined;
    this.phone = digits ? { digits: [digits], words: [] } : phoneAmong(this.words);
    this.exactForms = msisdn && `+${msisdn}` !== phrase ? [phrase, `+${msisdn}`] : [phrase];
    this.#exactLines = this.exactForms.map((form) => `\n${form}\n`);

    const spellings = [parts];
    if (foldOtherSpelling(written))
      spellings.push(partsOf(typed, (word) => foldOtherSpelling(word) ?? foldForSearch(word)));

    const nameForms: string[] = [];
    const otherReadings = spellings.slice(1);
    const joinedReadings: Reading[] = [];
    for (const spelling of spellings) {
      const closedUp = spelling.map((word) => (NO_NAME.test(word) ? word : withoutGaps(word) || word));
      if (closedUp.some((word, index) => word !== spelling[index])) otherReadings.push(closedUp);
      if (digits) continue;
      if (spelling.length === 1) nameForms.push(...closedUp);
      else nameForms.push(...inEachOrder(spelling.map(withoutGaps)));
      if (spelling.length > 1) joinedReadings.push([closedUp.join('')]);
    }
    this.nameForms = nameForms.filter((form) => form !== '');
    this.otherReadings = otherReadings;
    this.joinedReadings = joinedReadings;
  }

  isExactIn(text: string): boolean {
    return this.#exactLines.some((line) => text.includes(line));
  }

  isNameIn(text: string): boolean {
    return this.nameForms.some((form) => hasJoinedName(text, form));
  }

  startsWordsIn(text: string): boolean {
    const stored = asStored(text);
    return this.words.every((word) => hasWordStartingWith(stored, word));
  }

  startsWordsInAnySpelling(text: string): boolean {
    const starts = (reading: Reading): boolean => startsWords(reading, text);
    return starts(this.words) || this.otherReadings.some(starts) || this.joinedReadings.some(starts);
  }

  isIn(text: string): boolean {
    const stored = asStored(text);
    return this.words.every((word) => stored.includes(word));
  }

  isInPhoneOf(text: string): boolean {
    if (!this.phone) return false;
    const phones = text.match(/\n\+\d+/g) ?? [];
    return (
      this.phone.digits.every((digits) => phones.some((phone) => phone.includes(digits))) &&
      isWithin(this.phone.words, text)
    );
  }
}

/** Whether each word starts a word of the text, in either spelling and wherever the text has its gaps. */
export function startsWords(reading: Reading, text: string): boolean {
  return reading.every((word) => hasWordStartingWith(text, word) || hasJoinedWordsStartingWith(text, word));
}

/** As `startsWords`, but a word may also be in the middle of another. */
export function isWithin(reading: Reading, text: string): boolean {
  return reading.every((word) => text.includes(word) || hasJoinedWordsStartingWith(text, word));
}

// Folding can make several words of one, as of the ligature ﷺ.
function partsOf(typed: readonly string[], fold: (word: string) => string): string[] {
  const parts = [];
  for (const word of typed) for (const part of fold(word).split(' ')) if (part !== '') parts.push(part);
  return parts;
}

/** `van der berg piet`, `piet van der berg` and so on, each as one word. */
function inEachOrder(words: readonly string[]): string[] {
  if (words.length > MAX_WORDS_TO_REORDER) return [words.join('')];
  return words.map((_, first) => words.slice(first).join('') + words.slice(0, first).join(''));
}

function phoneDigitsOf(text: string): string | undefined {
  const digits = PHONE.test(text) ? text.replace('(0)', '').replace(/\D/g, '').replace(/^0+/, '') : '';
  return digits.length >= MIN_PHONE_DIGITS ? digits : undefined;
}

function phoneAmong(words: Reading): Term['phone'] {
  if (!words.some(phoneDigitsOf)) return undefined;
  return {
    digits: words.flatMap((word) => phoneDigitsOf(word) ?? []),
    words: words.filter((word) => !phoneDigitsOf(word)),
  };
}
