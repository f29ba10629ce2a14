import { isWordCharacter, isWordStart } from '../search-text.ts';
import { extend, keyOf, WORD_START } from './keys.ts';

const MIN_WORD_LENGTH = 4;
const MAX_WORD_LENGTH = 32;
const MAX_LETTERS = 256;

/** Knows how the words of people's names begin, and so what a word with one typo may have meant. */
export class Spelling {
  /** A Bloom filter of every beginning of every word. Its length is a power of two. */
  readonly bits: Uint8Array;
  /** The letters that names use most. */
  readonly letters: string;

  constructor(bits: Uint8Array, letters: string) {
    this.bits = bits;
    this.letters = letters;
  }

  static build(names: Iterable<string>, bytes: number): Spelling {
    const bits = new Uint8Array(bytes);
    const uses = new Uint32Array(0x10000);
    for (const name of names) {
      for (let start = 0; start < name.length; start++) {
        if (isWordCharacter(name.charCodeAt(start)))
          uses[name.charCodeAt(start)] = (uses[name.charCodeAt(start)] ?? 0) + 1;
        if (!isWordStart(name, start)) continue;
        let key = WORD_START;
        for (let index = start; index < start + MAX_WORD_LENGTH && name.charCodeAt(index) > 0x20; index++) {
          key = extend(key, name.charCodeAt(index));
          set(bits, key);
          set(bits, extend(key, 0));
        }
      }
    }
    const used = [...uses.keys()]
      .filter((code) => uses[code])
      .sort((a, b) => (uses[b] ?? 0) - (uses[a] ?? 0));
    return new Spelling(bits, String.fromCharCode(...used.slice(0, MAX_LETTERS)));
  }

  /** The beginnings of names that are one missing, extra, wrong or swapped letter away from the word. */
  corrections(word: string): string[] {
    if (word.length < MIN_WORD_LENGTH || word.length >= MAX_WORD_LENGTH || /\d/.test(word)) return [];

    const found = new Set<string>();
    let head = WORD_START;
    // What comes before the typo is right, so it must begin a name itself.
    for (
      let at = 0;
      at < word.length && (at === 0 || this.#knows(head));
      head = extend(head, word.charCodeAt(at++))
    ) {
      const consider = (middle: string, restAt: number): void => {
        if (this.#knows(keyOf(word, keyOf(middle, head), restAt)))
          found.add(word.slice(0, at) + middle + word.slice(restAt));
      };
      consider('', at + 1);
      // Dropping the last letter already covers whatever else could stand there.
      if (at === word.length - 1) break;
      consider(word.charAt(at + 1) + word.charAt(at), at + 2);
      for (let index = 0; index < this.letters.length; index++) {
        if (!this.#knows(extend(head, this.letters.charCodeAt(index)))) continue;
        consider(this.letters.charAt(index), at);
        consider(this.letters.charAt(index), at + 1);
      }
    }
    found.delete(word);
    return [...found];
  }

  #knows(key: number): boolean {
    return isSet(this.bits, key) && isSet(this.bits, extend(key, 0));
  }
}

function set(bits: Uint8Array, key: number): void {
  const byte = (key >>> 3) & (bits.length - 1);
  bits[byte] = (bits[byte] ?? 0) | (1 << (key & 7));
}

function isSet(bits: Uint8Array, key: number): boolean {
  return ((bits[(key >>> 3) & (bits.length - 1)] ?? 0) & (1 << (key & 7))) !== 0;
}
