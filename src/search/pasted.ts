import { unescape as decodePercents } from 'node:querystring';
import { splitUserId } from '../matrix/user-id.ts';
import { foldForSearch } from './fold.ts';

const PLAIN_WORDS = /^[a-z0-9 ]*$/;
// Without its signs, a term such as `c;` or `%!` would match nearly everyone.
const MORE_THAN_SIGNS = /[a-z0-9]{2}|[^ -?A-~]/;
// The two joiners stay: they are part of how Persian and Indic names are stored.
const INVISIBLE = /(?!\p{Join_Control})[\p{Cf}\p{Default_Ignorable_Code_Point}]/gu;
const SPACE = /[\s\p{Cc}\p{Cs}]+/u;

const LINK =
  /(?:https?:\/\/[^\s:#]*(?::\d[^\s:#]*)?|matrix\.to\/)#\/(?:user\/)?((?:@|%40)[^\s?<>)"]+)[^\s<>]*/g;
const MATRIX_URI = /\bmatrix:u\/([^\s?<>)"]+)[^\s<>]*/g;
const MAIL_URI = /\b(?:mailto|smtp|sips?|xmpp):([^\s?;<>)"]+)[^\s<>]*/g;
const PHONE_URI = /\b(?:tel|sms|callto):(?:\/\/| )?([\d+%(][^\s?;<>"]*)[^\s<>]*/g;
// As in +44 (0)20: the zero is dialled only from inside the country.
const TRUNK_PREFIX = /(?<=(?:\+|\b00)\d{1,3} ?)\(0\)/g;

// Dots, colons and apostrophes also stand inside names and addresses, so they go only at the ends of a word.
const BETWEEN_WORDS = /(?![.．:!?'’‘])[\p{Ps}\p{Pe}\p{Quotation_Mark}\p{Terminal_Punctuation}<>＜＞|]/u;
const NOT_AT_ENDS = String.raw`\p{Terminal_Punctuation}\p{Quotation_Mark}\p{Dash}\p{Join_Control}…•·・¿¡´\x60/`;
const WITHOUT_ENDS = new RegExp(`[^${NOT_AT_ENDS}](?:.*[^${NOT_AT_ENDS}])?`, 'u');

const WHOLE_EMAIL = /^[^@]+@[^@.]+\.[^@]+$/;

/**
 * The words of a search term, without the punctuation and link syntax that other programs put around them.
 * `@kim`, `@kim:exam` and `@kim:example.org` all mean `kim`. `threepids` is whether addresses are searched.
 */
export function searchWords(term: string, domain: string, threepids = true): string[] {
  const lower = term.toLowerCase();
  if (PLAIN_WORDS.test(lower) || !MORE_THAN_SIGNS.test(lower))
    return lower.split(' ').filter((word) => word !== '');

  const ownDomain = domain.toLowerCase();
  const pieces = withoutLinks(lower.replace(INVISIBLE, '')).split(SPACE);
  const bare = pieces.flatMap((piece) =>
    splitUserId(piece)?.domain === ownDomain ? piece : bareWordsOf(piece),
  );
  // A term of nothing but punctuation is meant as it is.
  return mostTelling(bare.length > 0 ? bare : pieces, ownDomain, threepids)
    .map((word) => {
      const id = splitUserId(word);
      if (!id) return word.replace(/^@+/, '');
      return ownDomain.startsWith(id.domain) ? id.localpart : word;
    })
    .filter((word) => foldForSearch(word).trim() !== '');
}

function withoutLinks(text: string): string {
  const decoded = (part: string): string => decodePercents(part).toLowerCase();
  return text
    .replace(LINK, (_, userId: string) => ` ${decoded(userId)} `)
    .replace(MATRIX_URI, (_, userId: string) => ` @${decoded(userId)} `)
    .replace(MAIL_URI, (_, address: string) => ` ${decoded(address)} `)
    .replace(TRUNK_PREFIX, ' ')
    .replace(PHONE_URI, (_, phone: string) => ` ${decoded(phone).replace(/[().-]/g, '')} `);
}

function bareWordsOf(piece: string): string[] {
  return piece.split(BETWEEN_WORDS).flatMap((word) => WITHOUT_ENDS.exec(word)?.[0] ?? []);
}

// In `"Dr Li Wu (Sales)" <li@example.org>` the address says who is meant, and the store may write the name otherwise.
function mostTelling(words: string[], ownDomain: string, threepids: boolean): string[] {
  const address = words.find((word) => {
    const domain = splitUserId(word)?.domain;
    return domain === undefined
      ? threepids && WHOLE_EMAIL.test(word)
      : domain === ownDomain || domain.includes('.');
  });
  if (address) return [address];
  const names = words.filter((word) => !WHOLE_EMAIL.test(word));
  return names.length > 0 ? names : words;
}
