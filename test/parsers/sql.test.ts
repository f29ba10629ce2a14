import { isAbsolute } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parseConnection } from '../../src/stores/kinds/sql/connection-string.ts';
import { mysqlDialect, POSTGRESQL, SQLITE } from '../../src/stores/kinds/sql/syntax/dialect.ts';
import { compile } from '../../src/stores/kinds/sql/syntax/statement.ts';
import { QueryMistake, tokenise } from '../../src/stores/kinds/sql/syntax/tokens.ts';
import { damagedText, holds, valueOrRefusal } from './damage.ts';

describe('SQL placeholders', () => {
  const DIALECTS = [SQLITE, POSTGRESQL, mysqlDialect(''), mysqlDialect('ANSI_QUOTES,NO_BACKSLASH_ESCAPES')];
  const sound = fc.constantFrom(
    "SELECT uid, 'what?' FROM people /* ? */ WHERE mail = ? AND kind = ? -- or ?",
    "SELECT \"a?\" FROM t WHERE name LIKE '%' || lower(?) || '%' ESCAPE '!' OR nick ILIKE ?;",
    "SELECT $x$ ? $x$, e'\\'?', [b?] FROM t WHERE a LIKE CASE WHEN b LIKE ? THEN ?::text END",
  );
  const signs = [...'?\'"`\\;()[]#$', '--', '/*', '*/', '$$', ' LIKE ', ' ESCAPE ', ' ~ ', '??'];

  it('a damaged query is refused, or has one bound value for each placeholder that the server will see', () => {
    const wildcards = fc.constantFrom('none', 'lone', 'all');
    holds(
      fc.property(
        damagedText(sound, signs),
        wildcards,
        fc.constantFrom(...DIALECTS),
        (sql, mode, dialect) => {
          const statement = valueOrRefusal(() => compile(sql, mode, dialect), /^[a-z].*\.$/, QueryMistake);
          if (!statement) return;
          const seen = tokenise(statement.text, dialect).filter(({ kind, text }) =>
            dialect === POSTGRESQL ? /^\$\d+$/.test(text) : kind === 'mark',
          );
          expect(seen).toHaveLength(statement.placeholders);
          expect(statement.bind(['kim'])).toEqual(seen.map(() => expect.stringMatching(/^(kim|%kim%)$/)));
        },
      ),
    );
  });

  it.each([
    ['$a$ ?', POSTGRESQL],
    ["e'\\' ?", POSTGRESQL],
    ['[a ?', SQLITE],
  ])('refuses the open quote in %s', (rest, dialect) => {
    expect(() => compile(`SELECT ${rest}`, 'none', dialect)).toThrow('never closed');
  });

  it.each(DIALECTS)('reads 10,000 of them for $engine', (dialect) => {
    expect(compile(`SELECT 1 WHERE ${'a LIKE ? OR '.repeat(10_000)} 0`, 'all', dialect).placeholders).toBe(
      10_000,
    );
  });

  it('refuses patterns that are nested without end', () => {
    expect(() => compile(`SELECT ${'? LIKE ('.repeat(10_000)}`, 'all', SQLITE)).toThrow(QueryMistake);
  });
});

describe('a connection string', () => {
  it('gives back the encoded parts', () => {
    const part = fc.string({ unit: 'grapheme', minLength: 1 });
    holds(
      fc.property(part, part, part, fc.integer({ min: 1, max: 65_535 }), (user, password, database, port) => {
        const [name, secret, path] = [user, password, database].map(encodeURIComponent);
        for (const url of [
          `postgres://${name}:${secret}@db.test:${port}/${path}`,
          `jdbc:mysql://db.test:${port}/${path}?user=${name}&password=${secret}`,
        ])
          expect(parseConnection(url, undefined, 'sqlite')).toMatchObject({ user, password, database, port });
      }),
    );
  });

  it('when damaged, is a usable address or an error that quotes nothing', () => {
    const sound = fc.constantFrom(
      'postgresql://kim:hunter2@db.test:5432/people?sslmode=require&currentSchema=hr',
      'jdbc:mariadb://[::1]/people?user=kim&password=hunter2&port=3307',
      '//%2Frun%2Fpostgresql/people',
      'sqlite:file:/var/lib/people.db?mode=ro',
    );
    const type = fc.constantFrom(undefined, 'postgresql', 'mariadb', 'sqlite');
    holds(
      fc.property(damagedText(sound, [...':/@?&=%[]', '%00', '&port=']), type, (text, kind) => {
        const address = valueOrRefusal(
          () => parseConnection(text, kind, 'postgresql'),
          /^(?!.*hunter2).*\.$/,
        );
        if (address?.engine === 'sqlite') expect(address.path).toSatisfy(isAbsolute);
        else if (address) {
          expect(address.host).not.toBe('');
          expect(address.port).toSatisfy((port) => Number.isInteger(port) && port > 0 && port < 65_536);
        }
      }),
    );
  });

  it.each(['@', ':', 'a@', ':@[', '%'])('refuses a long run of %j', (run) => {
    expect(() => parseConnection(`mysql://${run.repeat(200_000)}//`, undefined, 'mysql')).toThrow(
      'must look like',
    );
  });
});
