import {
  AndFilter,
  type BerWriter,
  Filter,
  NotFilter,
  OrFilter,
  PresenceFilter,
  SearchFilter,
  type SearchFilterValues,
} from 'ldapts';
import { OCTET_STRING } from './ber.ts';

// ldapts' parser knows neither OIDs nor options in an attribute's name, and turns escaped bytes into Latin-1 text.

const VALUE = String.raw`((?:[^\\]|\\[\da-f]{2})*)`;
const COMPARISON = new RegExp(String.raw`^([\w.;-]+)([~<>]?)=${VALUE}$`, 'i');
const EXTENSIBLE = new RegExp(String.raw`^([\w.;-]*)(:dn)?(?::([^:=]*))?:=${VALUE}$`, 'i');
const MAX_DEPTH = 500;
const OPERATORS = new Map<string, SearchFilterValues>([
  ['~', SearchFilter.approxMatch],
  ['<', SearchFilter.lessOrEqual],
  ['>', SearchFilter.greaterOrEqual],
]);

/** One test of an attribute, such as `cn;lang-en=x`. */
class Assertion extends Filter {
  readonly type: SearchFilterValues;
  readonly #text: string;
  protected override readonly writeFilter: (writer: BerWriter) => void;

  constructor(text: string, type: SearchFilterValues, write: (writer: BerWriter) => void) {
    super();
    this.#text = text;
    this.type = type;
    this.writeFilter = write;
  }

  toString(): string {
    return `(${this.#text})`;
  }
}

/**
 * Reads a filter as admins write them: over several lines, or without the outer parentheses.
 * @see https://www.rfc-editor.org/rfc/rfc4515
 */
export function parseFilter(text: string): Filter {
  const tidy = text.trim().replace(/(\)|\([&|!])\s+(?=[()])/g, '$1');
  if (tidy.split('(').length !== tidy.split(')').length) throw new Error('has unbalanced parentheses.');

  const tokens = (tidy.startsWith('(') ? tidy : `(${tidy})`).match(/[()]|[^()]+/g)?.reverse() ?? [];
  const filter = takeFilter(tokens);
  if (tokens.length > 0) throw invalid();
  return filter;
}

/** An admin's filter with a user's text in place of each token. */
export function fillFilter(template: string, token: string, value: string): Filter {
  // Without the outer parentheses, white space at the end of the value would be trimmed away.
  const whole = /^\s*\(/.test(template) ? template : `(${template.trim()})`;
  return parseFilter(whole.split(token).join(Filter.escape(value)));
}

/** The next token is the last one. */
function takeFilter(tokens: string[], depth = 0): Filter {
  if (depth > MAX_DEPTH || tokens.pop() !== '(') throw invalid();
  const head = tokens.pop() ?? '';
  const filters: Filter[] = [];
  while (tokens.at(-1) === '(') filters.push(takeFilter(tokens, depth + 1));
  if (tokens.pop() !== ')') throw invalid();

  const [filter, second] = filters;
  if (!filter) return comparisonIn(head) ?? extensibleMatchIn(head);
  if (head === '&') return new AndFilter({ filters });
  if (head === '|') return new OrFilter({ filters });
  if (head === '!' && !second) return new NotFilter({ filter });
  throw invalid();
}

function comparisonIn(text: string): Filter | undefined {
  const [, attribute, operator = '', value = ''] = COMPARISON.exec(text) ?? [];
  if (!attribute) return undefined;
  if (operator !== '' || !value.includes('*')) {
    return new Assertion(text, OPERATORS.get(operator) ?? SearchFilter.equalityMatch, (writer) => {
      writer.writeString(attribute);
      writer.writeBuffer(bytesOf(value), OCTET_STRING);
    });
  }
  if (/^\*+$/.test(value)) return new PresenceFilter({ attribute });

  const pieces = value.split('*');
  return new Assertion(text, SearchFilter.substrings, (writer) => {
    writer.writeString(attribute);
    writer.startSequence();
    for (const [at, piece] of pieces.entries()) {
      const tag = at === 0 ? 0x80 : at < pieces.length - 1 ? 0x81 : 0x82;
      if (piece !== '') writer.writeBuffer(bytesOf(piece), tag);
    }
    writer.endSequence();
  });
}

function extensibleMatchIn(text: string): Filter {
  const [, attribute, inDn, rule, value] = EXTENSIBLE.exec(text) ?? [];
  if (value === undefined) throw invalid();
  return new Assertion(text, SearchFilter.extensibleMatch, (writer) => {
    if (rule) writer.writeString(rule, 0x81);
    if (attribute) writer.writeString(attribute, 0x82);
    writer.writeBuffer(bytesOf(value), 0x83);
    if (inDn) writer.writeBoolean(true, 0x84);
  });
}

function bytesOf(value: string): Buffer {
  const parts = value.split(/\\([\da-f]{2})/i);
  return Buffer.concat(parts.map((part, at) => Buffer.from(part, at % 2 ? 'hex' : 'utf8')));
}

function invalid(): Error {
  return new Error('is not a valid LDAP filter. It should look like (&(objectClass=person)(ou=chat)).');
}
