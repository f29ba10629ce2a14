import { isWordStart } from '../search-text.ts';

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

/** Every run of one to three characters in a search text, and again for those that start a word. */
export function eachGram(text: string, visit: (key: number, startsWord: boolean) => void): void {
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
}

/** Every value of a search text that can be an exact match. */
export function eachValue(text: string, visit: (key: number) => void): void {
  for (const value of text.split('\n').slice(1, -1)) if (value !== '') visit(keyOf(value));
}

/** The keys of everyone whose text holds this word. */
export function keysWithin(word: string): number[] {
  if (word.length <= GRAM_LENGTH) return [keyOf(word)];
  const keys = [];
  for (let end = GRAM_LENGTH; end <= word.length; end++)
    keys.push(keyOf(word, ANYWHERE, end - GRAM_LENGTH, end));
  return keys;
}

/** The keys of everyone who has a word that starts with this. */
export function keysStarting(word: string): number[] {
  return [keyOf(word, WORD_START, 0, Math.min(word.length, GRAM_LENGTH)), ...keysWithin(word).slice(1)];
}
