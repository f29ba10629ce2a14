import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { searchWords } from '../../src/search/query.ts';

const wordsOf = (term: string, threepids = true) => searchWords(term, 'example.org', threepids).join(' ');

describe('the words of a pasted term', () => {
  it.each([
    'Wu, Li',
    'Wu,Li;',
    '"Wu, Li".',
    "'Wu Li'",
    '« Wu Li »',
    '„Wu Li“',
    '「Wu、Li」',
    '（Wu，Li）。',
    'Wu، Li؟',
    '[Wu] (Li)',
    '• Wu – Li…',
    'Wu | Li',
    '@Wu Li:',
    '\ufeff\u202aW\u00adu\u00a0L\u200bi\u202c\u200d\r\n',
  ])('are the two names in %j', (term) => expect(wordsOf(term)).toBe('wu li'));

  it.each([
    '"Li Wu" <li.wu@example.org>',
    'Dr Wu, Li (Sales)<Li.Wu@example.org>; Kim <kim@example.org>',
    'Li Wu [mailto:li.wu@example.org]',
    'mailto:li.wu%40example.org?subject=Hello%20there',
    'SMTP:li.wu@example.org',
    'Email: li.wu@example.org.',
  ])('are the address in %j', (term) => expect(wordsOf(term)).toBe('li.wu@example.org'));

  it('are the name beside an address if addresses are not searched', () => {
    expect(wordsOf('"Li Wu" <li.wu@example.org>', false)).toBe('li wu');
    expect(wordsOf('<lee@east.example.org>', false)).toBe('lee@east.example.org');
  });

  it.each([
    'https://matrix.to/#/@li.wu:example.org',
    'https://matrix.to/#/%40li.wu%3Aexample.org?via=example.org',
    '[Li Wu](https://matrix.to/#/@li.wu:example.org).',
    'https://chat.example.org:8443/#/user/@li.wu:example.org',
    'matrix:u/li.wu:example.org?action=chat',
    'Li Wu (@li.wu:example.org)',
    '`@li.wu:example.org`,',
  ])('are the user name in %j', (term) => expect(wordsOf(term)).toBe('li.wu'));

  it.each([
    ['tel:+44-7700-900123;ext=4', '+447700900123'],
    ['<tel:%2B447700900123>', '+447700900123'],
    ['Tel: +44 (0)7700 900123.', '+44 7700 900123'],
    ['https://matrix.to/#/@li:other.org', '@li:other.org'],
    ['@odd(name).:example.org', 'odd(name).'],
  ])('of %j are %j', (term, words) => expect(wordsOf(term)).toBe(words));

  it.each([
    "o'neil",
    'c++',
    'c#',
    'c;',
    '%!',
    'r&d',
    'anne-marie',
    '*',
    '%',
    '(',
    'kim *',
    '50%',
    '_kim_',
    'علی\u200cرضا',
  ])('keep the signs in %j', (term) => expect(wordsOf(term)).toBe(term));

  it('are never empty and hold no space, whatever is typed', () => {
    const sign = fc.constantFrom(
      ...'a@:.,<>()"%ـ \u200d\ud800',
      'mailto:',
      'tel:',
      '%20',
      '%00',
      'matrix:u/',
    );
    fc.assert(
      fc.property(fc.string({ unit: sign, maxLength: 12 }), (term) => {
        for (const word of searchWords(term, 'example.org')) expect(word).toMatch(/^[^\s\p{Cc}\p{Cs}]+$/u);
      }),
      { seed: 1, numRuns: 1000 },
    );
  });
});
