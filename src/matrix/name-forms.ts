import { domainToASCII, domainToUnicode } from 'node:url';
import { caseFold } from './case-fold.ts';

const ASCII = /^[ -~]*$/;
const DOTTED_I = 'i\u0307';
const MAX_NAME_LENGTH = 320;
const MAX_DOMAIN_LENGTH = 253;

/** Whether a domain or an address can only be written in this way, letter case apart. */
export function hasOneSpelling(text: string): boolean {
  return ASCII.test(text) && !text.includes('xn--');
}

/** Equal for two names that differ only in letter case, Unicode form or width. Accents count. */
export function comparableName(name: string): string {
  if (ASCII.test(name)) return name.toLowerCase();
  // Turkish pairs I with ı and İ with i, so all four must count as one letter.
  return caseFold(name.normalize('NFKD')).replaceAll(DOTTED_I, 'i').replaceAll('ı', 'i').normalize('NFKC');
}

/**
 * The ways in which a store may hold a name that we have in lower case, that one first. Stores differ in which
 * letters they compare without case, and in whether they know that `é` can be written in two ways.
 */
export function spellingsOfName(name: string, typed = name): string[] {
  // One character may stand for eighteen.
  if (ASCII.test(name) || name.normalize('NFKC').length > MAX_NAME_LENGTH) return [...new Set([name, typed])];
  const raise = (letter: string): string => {
    const upper = letter.toUpperCase();
    return upper.length === letter.length ? upper : letter;
  };
  const raiseBeyondAscii = (letter: string): string => (ASCII.test(letter) ? letter : raise(letter));
  const cased = [name.normalize('NFKC'), name.normalize('NFKC').replaceAll(DOTTED_I, 'İ')].flatMap((form) => [
    form,
    ...[raiseBeyondAscii, raise].flatMap((change) => [
      form.replace(WORD_START, change),
      form.replace(/\p{L}/gu, change),
    ]),
  ]);
  const inEachForm = (text: string): string[] => [text, text.normalize('NFC'), text.normalize('NFD')];
  const asTyped = inEachForm(typed).flatMap((form) => [
    form,
    form.replace(/[A-Z]/g, (letter) => letter.toLowerCase()),
  ]);
  return [...new Set([name, ...asTyped, ...[name, ...cased].flatMap(inEachForm), comparableName(name)])];
}

const WORD_START = /(?<![\p{L}\p{M}])\p{L}/gu;

/** The same domain as DNS has it and as people read it. One that is neither comes back as it is. */
export function spellingsOfDomain(domain: string): string[] {
  if (hasOneSpelling(domain) || domain.length > MAX_DOMAIN_LENGTH) return [domain];
  // The URL parser would decode a `%`, and stop at a `/` or `?`.
  const ascii = /^[\p{L}\p{M}\p{N}.-]+$/u.test(domain) ? domainToASCII(domain) : '';
  return ascii === '' ? [domain] : [...new Set([ascii, domainToUnicode(ascii), domain])];
}
