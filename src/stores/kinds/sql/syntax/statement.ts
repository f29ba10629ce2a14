import type { Dialect } from './dialect.ts';
import { escapeLike, findPatterns, type Pattern } from './patterns.ts';
import { isOneOf, QueryMistake, type Token, tokenise } from './tokens.ts';

/**
 * Which placeholders of a LIKE pattern get `%value%`: none, those that are its whole right side, or all.
 * A login or a lookup takes `none`. In a pattern, the value itself is always plain text.
 */
export type Wildcards = 'none' | 'lone' | 'all';

/** A query in the words of one server. Its text never depends on a value. */
export interface Statement {
  readonly text: string;
  readonly placeholders: number;
  /** The last value goes to all further placeholders. With too few placeholders, the first values are dropped. */
  bind(values: readonly string[]): string[];
}

/** @throws QueryMistake */
export function compile(sql: string, wildcards: Wildcards, dialect: Dialect): Statement {
  const tokens = oneStatement(tokenise(sql, dialect));
  const patterns = findPatterns(tokens, dialect);
  if (wildcards === 'none' && patterns.some(({ isLike }) => !isLike)) {
    throw new QueryMistake('would read what people type as a pattern. Compare with = or LIKE.');
  }

  const likes = patterns.filter(({ isLike }) => isLike);
  const marks = tokens.filter(({ kind }) => kind === 'mark');
  // Where patterns nest, the innermost comes last and wins.
  const likeOf = new Map(likes.flatMap((like) => like.marks.map((mark) => [mark, like])));
  const binders = marks.map((mark) => binderFor(likeOf.get(mark), wildcards));
  const spell =
    dialect.engine === 'postgresql'
      ? inPostgresql(marks, wildcards === 'none' ? [] : likes)
      : withEscapeClauses(likes, dialect);

  return {
    text: tokens.map(spell).join(''),
    placeholders: marks.length,
    bind(values) {
      const given = values.slice(-marks.length);
      return binders.map((binder, index) => binder(given[index] ?? given.at(-1) ?? ''));
    },
  };
}

function oneStatement(tokens: readonly Token[]): Token[] {
  const end = tokens.findLastIndex((token) => token.kind !== 'blank' && !isOneOf(token, ';'));
  const statement = tokens.slice(0, end + 1);
  if (statement.length === 0 || statement.some((token) => isOneOf(token, ';'))) {
    throw new QueryMistake('must be one statement.');
  }
  if (statement.some(({ kind }, at) => kind === 'mark' && /^\d/.test(statement[at + 1]?.text ?? ''))) {
    throw new QueryMistake('has a numbered placeholder. Write a plain ? each time.');
  }
  return statement;
}

function binderFor(like: Pattern | undefined, wildcards: Wildcards): (value: string) => string {
  if (!like) return (value) => value;
  const around = wildcards === 'all' || (wildcards === 'lone' && like.isLoneMark) ? '%' : '';
  return (value) => around + escapeLike(value, like.escapeCharacter ?? '\\') + around;
}

function inPostgresql(marks: readonly Token[], searches: readonly Pattern[]): (token: Token) => string {
  // Typed as JDBC types it. PostgreSQL cannot infer the type of a parameter of concat().
  const spellings = new Map(marks.map((mark, index) => [mark, ` $${index + 1}::varchar `]));
  // Search terms come in lower case, and of the three engines only this one's LIKE would mind.
  for (const { operator } of searches) spellings.set(operator, 'ILIKE');
  return (token) => spellings.get(token) ?? (token.text === '??' ? '?' : token.text);
}

// SQLite has no default escape character, and MySQL loses its own under NO_BACKSLASH_ESCAPES.
function withEscapeClauses(likes: readonly Pattern[], dialect: Dialect): (token: Token) => string {
  const ends = new Set(likes.filter((like) => like.escapeCharacter === undefined).map(({ last }) => last));
  return (token) =>
    ends.has(token) && !dialect.backslashEscapes ? `${token.text} ESCAPE '\\' ` : token.text;
}
