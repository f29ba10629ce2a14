import type { Dialect } from './dialect.ts';
import { isOneOf, QueryMistake, type Token } from './tokens.ts';

/** A comparison whose right side is a pattern with a placeholder in it. */
export interface Pattern {
  readonly operator: Token;
  /** False for regular expressions and globs. */
  readonly isLike: boolean;
  readonly marks: readonly Token[];
  /** Whether the right side is one placeholder, but for brackets, casts and collations. */
  readonly isLoneMark: boolean;
  /** Where an ESCAPE clause would go. */
  readonly last: Token | undefined;
  /** The character that the query's own ESCAPE clause names. */
  readonly escapeCharacter: string | undefined;
}

const OTHER_OPERATORS = 'REGEXP RLIKE GLOB SIMILAR ~ ~* !~ !~* ~~ ~~* !~~ !~~*'.split(' ');
const MAX_NESTING = 20;

export function findPatterns(tokens: readonly Token[], dialect: Dialect): Pattern[] {
  const code = tokens.filter(({ kind }) => kind !== 'blank');
  let openEnds: number[] = [];
  return code.flatMap((operator, at) => {
    const isLike = isOneOf(operator, 'LIKE', 'ILIKE');
    if (!isLike && !isOneOf(operator, ...OTHER_OPERATORS)) return [];

    const start = at + (isOneOf(operator, 'SIMILAR') ? 2 : 1);
    const end = endOfOperand(code, start, dialect);
    openEnds = [...openEnds.filter((other) => other > at), end];
    if (openEnds.length > MAX_NESTING)
      throw new QueryMistake(`nests patterns more than ${MAX_NESTING} levels deep. Check its brackets.`);
    const operand = code.slice(start, end);
    const marks = operand.filter(({ kind }) => kind === 'mark');
    if (marks.length === 0) return [];

    const hasEscape = isLike && isOneOf(code[end], 'ESCAPE');
    const escapeCharacter = hasEscape ? characterIn(code[end + 1], dialect) : undefined;
    return {
      operator,
      isLike,
      marks,
      isLoneMark: isLoneMark(operand),
      last: operand.at(-1),
      escapeCharacter,
    };
  });
}

/** Makes every character of `text` stand for itself in a LIKE pattern. */
export function escapeLike(text: string, escapeCharacter: string): string {
  const special = ['%', '_', escapeCharacter];
  return Array.from(text, (letter) => (special.includes(letter) ? escapeCharacter + letter : letter)).join(
    '',
  );
}

function endOfOperand(code: readonly Token[], start: number, dialect: Dialect): number {
  let at = endOfTerm(code, isOneOf(code[start], 'BINARY') ? start + 1 : start);
  const joiners = ['::', '.', 'COLLATE', ...(dialect.pipesConcatenate ? ['||'] : [])];
  while (isOneOf(code[at], ...joiners)) at = endOfTerm(code, at + 1);
  return at;
}

function endOfTerm(code: readonly Token[], start: number): number {
  if (isOneOf(code[start], '(', '[', 'CASE')) return endOfGroup(code, start);
  if (code[start]?.kind !== 'name') return start + 1;
  // A name goes on as a call, as `ARRAY[...]`, or as a string with a character set such as `N'text'`.
  const next = code[start + 1];
  return isOneOf(next, '(', '[') || next?.kind === 'string' ? endOfTerm(code, start + 1) : start + 1;
}

function endOfGroup(code: readonly Token[], start: number): number {
  let depth = 0;
  for (let at = start; at < code.length; at++) {
    if (isOneOf(code[at], '(', '[', 'CASE')) depth++;
    if (isOneOf(code[at], ')', ']', 'END') && --depth === 0) return at + 1;
  }
  return code.length;
}

function isLoneMark(operand: readonly Token[]): boolean {
  const isTrimming = (token: Token, at: number): boolean =>
    isOneOf(token, '(', ')', '::', 'COLLATE', 'BINARY') || isOneOf(operand[at - 1], '::', 'COLLATE');
  return operand.filter((token, at) => !isTrimming(token, at)).length === 1;
}

function characterIn(token: Token | undefined, dialect: Dialect): string {
  const [, prefix, , quoted = ''] =
    /^(e?)(['"])(.*)\2$/is.exec(token?.kind === 'string' ? token.text : '') ?? [];
  const character = prefix || dialect.backslashEscapes ? quoted.replace('\\\\', '\\') : quoted;
  // A letter would not survive lower() or a comparison that ignores case.
  if (/^[^\p{L}%_]$/u.test(character)) return character;
  throw new QueryMistake("needs one quoted symbol after ESCAPE, such as '!'.");
}
