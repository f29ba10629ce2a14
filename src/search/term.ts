import { toMsisdn } from '../matrix/phone.ts';
import { foldForSearch } from './fold.ts';
import { hasWordStartingWith } from './search-text.ts';

const PHONE = /^[\d +()./-]+$/;
const MIN_PHONE_DIGITS = 3;
const MIN_WHOLE_PHONE_DIGITS = 7;

/** A search term, folded, with the ways in which it can match a search text. */
export class Term {
  readonly words: readonly string[];
  /** The values that equal the whole term. */
  readonly exactForms: readonly string[];
  /** If the term looks like a phone or a part of one: the digits that its international form must hold. */
  readonly phoneDigits: string | undefined;

  constructor(typed: readonly string[], region: string | undefined) {
    const phrase = foldForSearch(typed.join(' ')).trim();
    this.words = [...new Set(typed.flatMap((word) => foldForSearch(word).split(' ')))].filter(
      (word) => word !== '',
    );

    const digits = PHONE.test(phrase) ? phrase.replace('(0)', '').replace(/\D/g, '').replace(/^0+/, '') : '';
    const msisdn = digits.length >= MIN_WHOLE_PHONE_DIGITS ? toMsisdn(phrase, region) : undefined;
    this.phoneDigits = digits.length >= MIN_PHONE_DIGITS ? digits : undefined;
    this.exactForms = msisdn && `+${msisdn}` !== phrase ? [phrase, `+${msisdn}`] : [phrase];
  }

  isExactIn(text: string): boolean {
    return this.exactForms.some((form) => text.includes(`\n${form}\n`));
  }

  startsWordsIn(text: string): boolean {
    return this.words.every((word) => hasWordStartingWith(text, word));
  }

  isIn(text: string): boolean {
    return this.words.every((word) => text.includes(word));
  }

  isInPhoneOf(text: string): boolean {
    const { phoneDigits } = this;
    return (
      phoneDigits !== undefined && (text.match(/\n\+\d+/g) ?? []).some((phone) => phone.includes(phoneDigits))
    );
  }
}
