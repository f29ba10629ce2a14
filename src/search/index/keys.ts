import { isGap, isWordStart, otherNameIn, spacedPartsOf } from '../search-text.ts';

// Keys are 32-bit hashes. Two texts that share one only add candidates, and every candidate is verified.

export const GRAM_LENGTH = 3;

const ANYWHERE = 0x1b873593;
export const WORD_START = 0x2545f491;

/** The key of a text that is one character longer. */
export function extend(key: number, code: number): number {
  const mixed = Math.imul(key ^ code, 0x9e3779b1);
  return mixed ^ (mixed >>> 15);
}

export function keyOf(text: string, seed = ANYWHERE, start = 0, end = text.length): number {
  let key = seed;
  for (let index = start; index < end; index++) key = extend(key, text.charCodeAt(index));
  return key;
}

type VisitGram = (key: number, startsWord: boolean) => void;

/** Every run of one to three characters in a search text, and again for those that start a word. */
export function eachGram(text: string, visit: VisitGram): void {
  for (let start = 0; start < text.length; start++) {
    const startsWord = isWordStart(text, start);
    let anywhere = ANYWHERE;
    let atStart = WORD_START;
    for (let index = start; index < start + GRAM_LENGTH && text.charCodeAt(index) > 0x20; index++) {
      anywhere = extend(anywhere, text.charCodeAt(index));
      visit(anywhere, false);
      if (!startsWord) continue;
      atStart = extend(atStart, text.charCodeAt(index));
      visit(atStart, true);
    }
  }
  for (const part of spacedPartsOf(text)) eachGramAcrossGaps(part, visit);
}

/** The runs of three characters that a gap interrupts: `and` and `nde` in `van der`. */
function eachGramAcrossGaps(text: string, visit: VisitGram): void {
  for (let start = 0; start < text.length; start++) {
    if (isGap(text.charCodeAt(start))) continue;
    const second = afterGaps(text, start + 1);
    const third = afterGaps(text, second + 1);
    if (third >= text.length) return;
    if (third === start + 2) continue;
    const gram = text.charAt(start) + text.charAt(second) + text.charAt(third);
    visit(keyOf(gram), false);
    if (isWordStart(text, start)) visit(keyOf(gram, WORD_START), true);
  }
}

function afterGaps(text: string, from: number): number {
  let index = from;
  while (index < text.length && isGap(text.charCodeAt(index))) index++;
  return index;
}

/** The key of a whole value. It is the same wherever the value has its gaps. */
export function keyOfValue(value: string): number {
  let key = ANYWHERE;
  for (let index = 0; index < value.length; index++) {
    const code = value.charCodeAt(index);
    if (!isGap(code)) key = extend(key, code);
  }
  return key;
}

/** Every value of a search text that can equal a whole term. */
export function eachValue(text: string, visit: (key: number) => void): void {
  for (const value of [...text.split('\n').slice(1, -1), otherNameIn(text)])
    if (value !== '') visit(keyOfValue(value));
}

/** The keys of everyone whose text holds these words. */
export function keysWithin(words: readonly string[]): number[] {
  return keysOfWords(words, ANYWHERE);
}

/** The keys of everyone who has words that start with these. */
export function keysStarting(words: readonly string[]): number[] {
  return keysOfWords(words, WORD_START);
}

function keysOfWords(words: readonly string[], firstSeed: number): number[] {
  const keys = [];
  for (const word of words) {
    keys.push(keyOf(word, firstSeed, 0, Math.min(word.length, GRAM_LENGTH)));
    for (let end = GRAM_LENGTH + 1; end <= word.length; end++)
      keys.push(keyOf(word, ANYWHERE, end - GRAM_LENGTH, end));
  }
  return keys;
}
