import { caseFold } from '../matrix/case-fold.ts';

const PLAIN_ASCII = /^(?:[!-~]| (?! ))*$/;

// The last is the tatweel, which only stretches an Arabic word.
const INVISIBLE = /[\p{Cf}\p{Default_Ignorable_Code_Point}\u0640]/gu;
// In other scripts a mark makes another letter or a vowel, as in が and कि.
const ACCENTS = /(?<=[\p{sc=Latin}\p{sc=Greek}\p{sc=Cyrillic}\p{sc=Arabic}\p{sc=Hebrew}])\p{M}+/gu;
// The dot under a letter of an Indic script, which many writers leave out.
const NUKTAS = /\u093c|\u09bc|\u0a3c|\u0abc|\u0b3c|\u0c3c|\u0cbc/g;
const UNSPACED = String.raw`[\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{sc=Hangul}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}]`;
const SPACE_IN_UNSPACED = new RegExp(`(?<=${UNSPACED}) (?=${UNSPACED})`, 'gu');
const DIGIT = /\p{Nd}/u;

// Letters that Unicode does not decompose, as people without them on their keyboard type them.
// biome-ignore format: a table
const withStandIns = replacing({
  æ: 'ae', œ: 'oe', ø: 'o', ł: 'l', đ: 'd', ð: 'd', þ: 'th', ħ: 'h', ı: 'i', ŧ: 't', ŋ: 'n', ĸ: 'k', ƒ: 'f', ə: 'e',
  ɓ: 'b', ɗ: 'd', ƙ: 'k', ƴ: 'y', ɛ: 'e', ɔ: 'o', ɨ: 'i', ʉ: 'u', ǥ: 'g', ґ: 'г',
  // Arabic, Persian and Urdu keyboards: alef, yeh, kaf, and heh with teh marbuta.
  ٱ: 'ا', ٲ: 'ا', ٳ: 'ا',
  ى: 'ي', ی: 'ي', ے: 'ي', ې: 'ي', ۍ: 'ي',
  ک: 'ك', ڪ: 'ك',
  ة: 'ه', ۃ: 'ه', ہ: 'ه', ھ: 'ه', ە: 'ه',
  // Hebrew final letters, and Yiddish ligatures.
  ך: 'כ', ם: 'מ', ן: 'נ', ף: 'פ', ץ: 'צ',
  װ: 'וו', ױ: 'וי', ײ: 'יי',
  // Bengali and Malayalam letters that older keyboards write with a joiner, and the two Devanagari nasal signs.
  ৎ: 'ত্', ൺ: 'ണ്', ൻ: 'ന്', ർ: 'ര്', ൽ: 'ല്', ൾ: 'ള്', ൿ: 'ക്', '\u0901': '\u0902',
  // Dots that stand between the parts of a name.
  '·': '-', '・': '-', '‧': '-',
});

// What a language's own rules write where a letter is not to be had.
const writtenOut = replacing({
  ä: 'ae',
  ö: 'oe',
  ő: 'oe',
  ø: 'oe',
  ü: 'ue',
  ű: 'ue',
  å: 'aa',
  đ: 'dj',
  ə: 'a',
});
// Before a consonant, Devanagari has a nasal letter or a dot: आनन्द is आनंद.
const HALF_NASAL = /[ङञणनम]\u094d(?=[क-भ])/g;

/** The form in which search compares text: no case, accents or width, and one of each set of like letters. */
export function foldForSearch(text: string): string {
  if (PLAIN_ASCII.test(text)) return text.toLowerCase();
  // `´` must be seen before it decomposes into a space and an accent.
  const letters = caseFold(text.replaceAll('´', "'").normalize('NFKD'))
    .replace(INVISIBLE, '')
    .replace(ACCENTS, '')
    .replace(NUKTAS, '')
    .normalize('NFC');
  return withStandIns(withAsciiSigns(letters))
    .replace(/[ァ-ヶ]/g, (kana) => String.fromCharCode(kana.charCodeAt(0) - 0x60))
    .replace(/[\s\p{Cc}]+/gu, ' ')
    .replace(SPACE_IN_UNSPACED, '');
}

/**
 * The other accepted spelling, folded, if there is one: `mueller` for `Müller`. It is never worked out backwards,
 * since most `ae` are no `ä`.
 */
export function foldOtherSpelling(text: string): string | undefined {
  if (PLAIN_ASCII.test(text)) return undefined;
  const usual = text.toLowerCase().normalize('NFKC');
  const other = writtenOut(usual).replace(HALF_NASAL, '\u0902');
  return other === usual ? undefined : foldForSearch(other);
}

/** The same text with ASCII's apostrophe, hyphen and digits in place of all others. */
export function withAsciiSigns(text: string): string {
  return text
    .replace(/[’‘‛´ʼʻʹʾʿ′׳ꞌ]/g, "'")
    .replace(/[“”„״]/g, '"')
    .replace(/\p{Dash}/gu, '-')
    .replace(/[^\P{Nd}0-9]/gu, asciiDigit);
}

// Unicode keeps each script's digits in one run, from zero to nine.
function asciiDigit(digit: string): string {
  const code = digit.codePointAt(0) ?? 0;
  let zero = code;
  while (DIGIT.test(String.fromCodePoint(zero - 1))) zero--;
  return String((code - zero) % 10);
}

function replacing(table: Record<string, string>): (text: string) => string {
  const letters = new RegExp(`[${Object.keys(table).join('')}]`, 'g');
  return (text) => text.replace(letters, (letter) => table[letter] ?? letter);
}
