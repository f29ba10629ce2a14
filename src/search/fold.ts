import { caseFold } from '../matrix/case-fold.ts';

const PLAIN_ASCII = /^(?:[!-~]| (?! ))*$/;

// In other scripts a mark makes another letter or a vowel, as in が and कि.
const ACCENTS = /(?<=[\p{sc=Latin}\p{sc=Greek}\p{sc=Cyrillic}\p{sc=Arabic}\p{sc=Hebrew}])\p{M}+/gu;
const UNSPACED = String.raw`[\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{sc=Hangul}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}]`;
const SPACE_IN_UNSPACED = new RegExp(`(?<=${UNSPACED}) (?=${UNSPACED})`, 'gu');

// Letters that Unicode does not decompose, as people without them on their keyboard type them.
// biome-ignore format: a table
const STAND_INS: Record<string, string> = {
  æ: 'ae', œ: 'oe', ø: 'o', ł: 'l', đ: 'd', ð: 'd', þ: 'th', ħ: 'h', ı: 'i', ŧ: 't', ŋ: 'n', ĸ: 'k', ƒ: 'f', ə: 'e',
  ɓ: 'b', ɗ: 'd', ƙ: 'k', ƴ: 'y', ɛ: 'e', ɔ: 'o', ɨ: 'i', ʉ: 'u', ǥ: 'g',
  '’': "'", '‘': "'", ʼ: "'", ʻ: "'", '‐': '-', '–': '-', '—': '-',
};
const HAS_STAND_IN = new RegExp(`[${Object.keys(STAND_INS).join('')}]`, 'g');

/** The form in which search compares text: no case, accents or width, and one kind of kana. */
export function foldForSearch(text: string): string {
  if (PLAIN_ASCII.test(text)) return text.toLowerCase();
  return caseFold(text.normalize('NFKD'))
    .replace(/\p{Cf}/gu, '')
    .replace(ACCENTS, '')
    .normalize('NFC')
    .replace(HAS_STAND_IN, (letter) => STAND_INS[letter] ?? letter)
    .replace(/[ァ-ヶ]/g, (kana) => String.fromCharCode(kana.charCodeAt(0) - 0x60))
    .replace(/[\s\p{Cc}]+/gu, ' ')
    .replace(SPACE_IN_UNSPACED, '');
}
