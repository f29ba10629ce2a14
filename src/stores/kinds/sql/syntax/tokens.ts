import type { Dialect } from './dialect.ts';

/** A piece of a statement. `blank` is white space or a comment, and `mark` is a `?` placeholder. */
export interface Token {
  readonly kind: 'blank' | 'string' | 'name' | 'mark' | 'symbol';
  readonly text: string;
}

/** A query that cannot be used. The message reads as a clause after its config key. */
export class QueryMistake extends Error {}

/** `open` follows the rule for a quote whose opening would otherwise be read as a name or a symbol. */
type Rule = readonly [Token['kind'] | 'open', RegExp];

const SPACE: Rule = ['blank', /[ \t-\r]+/y];
const BLOCK_COMMENT: Rule = ['blank', /\/\*.*?\*\//sy];
const STRING: Rule = ['string', /'(?:[^']|'')*'/y];
const QUOTED_NAME: Rule = ['name', /"(?:[^"]|"")*"/y];
const BACKTICKED_NAME: Rule = ['name', /`(?:[^`]|``)*`/y];
const EVERYWHERE: Rule[] = [
  SPACE,
  ['name', /[\w$\P{ASCII}]+/uy],
  ['mark', /\?/y],
  ['symbol', /\|\||::|!?~~?\*?|\/(?!\*)|[^'"`/]/y],
];

const SQLITE_RULES: Rule[] = [
  ['blank', /--[^\n]*/y],
  BLOCK_COMMENT,
  STRING,
  QUOTED_NAME,
  BACKTICKED_NAME,
  ['name', /\[[^\]]*\]/y],
  ['open', /\[/y],
  ...EVERYWHERE,
];

const POSTGRESQL_RULES: Rule[] = [
  ['blank', /--[^\n\r]*/y],
  ['string', /e'(?:[^'\\]|\\.|'')*'/isy],
  ['string', /(\$(?:[A-Za-z_\P{ASCII}][\w\P{ASCII}]*)?\$).*?\1/suy],
  ['open', /[eE]'|\$(?:[A-Za-z_\P{ASCII}][\w\P{ASCII}]*)?\$/uy],
  STRING,
  QUOTED_NAME,
  // JDBC's way to write the jsonb operators that are spelt with a question mark.
  ['symbol', /\?\?/y],
  ...EVERYWHERE,
];

/** Splits a statement just far enough to tell placeholders from question marks in strings and comments. */
export function tokenise(sql: string, dialect: Dialect): Token[] {
  const rules = rulesOf(dialect);
  const tokens: Token[] = [];
  for (let at = 0; at < sql.length; ) {
    const nests = dialect.engine === 'postgresql' && sql.startsWith('/*', at);
    const token = nests ? nestedComment(sql, at) : firstMatch(rules, sql, at);
    if (!token) throw new QueryMistake('has a quote or a comment that is never closed.');
    tokens.push(token);
    at += token.text.length;
  }
  return tokens;
}

/** Whether the token is one of these upper-case keywords or symbols. */
export function isOneOf(token: Token | undefined, ...words: string[]): boolean {
  return token !== undefined && words.includes(token.text.toUpperCase());
}

function rulesOf({ engine, backslashEscapes, ansiQuotes }: Dialect): Rule[] {
  if (engine !== 'mysql') return engine === 'sqlite' ? SQLITE_RULES : POSTGRESQL_RULES;
  return [
    ['blank', /(?:#|--(?=\s|$))[^\n]*/y],
    BLOCK_COMMENT,
    BACKTICKED_NAME,
    backslashEscapes ? ['string', /'(?:[^'\\]|\\.|'')*'/sy] : STRING,
    ansiQuotes ? QUOTED_NAME : ['string', backslashEscapes ? /"(?:[^"\\]|\\.|"")*"/sy : QUOTED_NAME[1]],
    ...EVERYWHERE,
  ];
}

function firstMatch(rules: readonly Rule[], sql: string, at: number): Token | undefined {
  for (const [kind, pattern] of rules) {
    pattern.lastIndex = at;
    const text = pattern.exec(sql)?.[0];
    if (text) return kind === 'open' ? undefined : { kind, text };
  }
  return undefined;
}

function nestedComment(sql: string, start: number): Token | undefined {
  let depth = 0;
  for (const { 0: bracket, index } of sql.slice(start).matchAll(/\/\*|\*\//g)) {
    depth += bracket === '/*' ? 1 : -1;
    if (depth === 0) return { kind: 'blank', text: sql.slice(start, start + index + 2) };
  }
  return undefined;
}
