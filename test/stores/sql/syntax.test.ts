import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import {
  type Dialect,
  mysqlDialect,
  POSTGRESQL,
  SQLITE,
} from '../../../src/stores/kinds/sql/syntax/dialect.ts';
import { compile } from '../../../src/stores/kinds/sql/syntax/statement.ts';

const MYSQL = mysqlDialect('');
const PLAIN_MYSQL = mysqlDialect('NO_BACKSLASH_ESCAPES,ANSI_QUOTES,PIPES_AS_CONCAT');

const awkward = fc.string({ unit: fc.constantFrom(...'?\'"`\\%_!$;#-/*[] \naé😀') });
const doubled = (quote: string) =>
  awkward.map((text) => quote + text.replaceAll(quote, quote + quote) + quote);
const slashed = (quote: string) => awkward.map((text) => quote + text.replace(/['"\\]/g, '\\$&') + quote);
const line = (start: string) => awkward.map((text) => `${start}${text.replaceAll('\n', '')}\n`);
const block = awkward.map((text) => `/* ${text.replaceAll('*', '')} */`);

/** Pieces in which a question mark is only text. */
const INERT: [string, Dialect, fc.Arbitrary<string>[]][] = [
  ['SQLite', SQLITE, [...["'", '"', '`'].map(doubled), line('--'), block, fc.constant('[a?b]')]],
  [
    'PostgreSQL',
    POSTGRESQL,
    [
      ...["'", '"'].map(doubled),
      slashed("'").map((text) => `E${text}`),
      awkward.map((text) => `$tag$${text}$tag$`),
      line('--'),
      block.map((inner) => `/* ${inner} ? */`),
    ],
  ],
  ['MySQL', MYSQL, [...["'", '"'].map(slashed), doubled('`'), line('-- '), line('#'), block]],
  ['MySQL without backslash escapes', PLAIN_MYSQL, [...["'", '"', '`'].map(doubled), line('#'), block]],
];

describe.each(INERT)('statements for %s', (_, dialect, pieces) => {
  it('have exactly the placeholders that stand outside strings, names and comments', () => {
    fc.assert(
      fc.property(fc.array(fc.oneof(fc.constant('?'), ...pieces)), (parts) => {
        const { text, placeholders } = compile(`SELECT ${parts.join(', ')}, 1`, 'none', dialect);
        let count = 0;
        const mark = () => (dialect === POSTGRESQL ? ` $${count}::varchar ` : '?');
        const expected = parts.map((part) => (part === '?' && ++count ? mark() : part));
        expect([text, placeholders]).toEqual([`SELECT ${expected.join(', ')}, 1`, count]);
      }),
    );
  });

  it('bind any term as a pattern in which only the added wildcards are special', () => {
    fc.assert(
      fc.property(awkward, fc.constantFrom('', '!', '$'), (term, own) => {
        const sql = `SELECT 1 WHERE a LIKE ? ${own && `ESCAPE '${own}'`} OR b = ?`;
        const [pattern, bare] = compile(sql, 'lone', dialect).bind([term]);
        const units = pattern.match(new RegExp(`[${own || '\\\\'}]?.`, 'gsu')) ?? [];
        const read = units.map((unit) => ({ '%': '<any>', _: '<one>' })[unit] ?? [...unit].at(-1));
        expect([read, bare]).toEqual([['<any>', ...term, '<any>'], term]);
      }),
    );
  });
});

describe('a search term', () => {
  it.each([
    ['a LIKE ?', '%k\\_%', POSTGRESQL],
    ['a not ilike /* why */ ? AND b', '%k\\_%', POSTGRESQL],
    ['a LIKE (?)::text COLLATE "C"', '%k\\_%', POSTGRESQL],
    ["a LIKE ? ESCAPE E'\\\\'", '%k\\_%', POSTGRESQL],
    ["a LIKE ? ESCAPE '\\\\'", '%k\\_%', MYSQL],
    ['a LIKE BINARY ? || b', '%k\\_%', MYSQL],
    ['a LIKE ? || b', 'k\\_', PLAIN_MYSQL],
    ["a LIKE '%' || lower(?) || '%' ESCAPE '!'", 'k!_', SQLITE],
    ["a LIKE CASE WHEN b THEN ? ELSE c END ESCAPE '!'", 'k!_', SQLITE],
    ["a LIKE CONCAT(?, '%')", 'k\\_', MYSQL],
    ["a LIKE 'x' AND b = ?", 'k_', SQLITE],
    ['? LIKE a', 'k_', SQLITE],
    ['a ~* ?', 'k_', POSTGRESQL],
  ])('in `%s` is bound as %s', (condition, bound, dialect) => {
    expect(compile(`SELECT 1 WHERE ${condition}`, 'lone', dialect).bind(['k_'])).toEqual([bound]);
  });
});

describe('a statement', () => {
  it('loses a trailing semicolon and comment', () => {
    expect(compile('SELECT 1; -- done?', 'none', SQLITE).text).toBe('SELECT 1');
  });

  it('gives the last value to further placeholders, and to a lone one', () => {
    const bound = (marks: string) => compile(`SELECT ${marks}`, 'none', SQLITE).bind(['email', 'a@b']);
    expect([bound('?'), bound('?, ?, ?')]).toEqual([['a@b'], ['email', 'a@b', 'a@b']]);
  });
});
