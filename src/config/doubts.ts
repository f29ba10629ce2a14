// Values that are valid as written and almost surely not meant. No message here may quote a value.
import type { Expansion } from './placeholders.ts';
import { formatKey, type KeyPath } from './report.ts';
import type { Shape } from './shape.ts';
import type { Item, Written } from './syntax.ts';
import { doubtAboutVariable } from './variables.ts';

type Text = Extract<Written, { kind: 'text' }>;

const QUOTE_IT = 'Put the value in single quotes.';
const CREDENTIAL = /(?:password|passwd|secret|token|api[-_]?key)$/i;

/** What is lost if one of these keys is unset by accident. */
const GUARDS: [key: RegExp, loss: string][] = [
  [/(?:\.tls|\.startTls|\.tls\.enabled)$/, 'It does not turn encryption on.'],
  [/(?:\.filter|\.groups\.require|\.hasRole|\.blacklist)$/, 'It keeps nobody out.'],
  [/^auth\.threepidLogin$/, 'People can log in with every kind of address.'],
  [/^accounts\.adopt$/, 'A first login may link any existing account.'],
  [/^internal\.secret$/, 'Callers need no secret.'],
];

/** For a key that is written as null or as blank text. Null is the usual way to ask for the default. */
export function doubtAboutUnset(value: Written, shape: Shape, path: KeyPath): string | undefined {
  if (value.kind === 'null' && value.cutAt === '#' && shape.meta.secret)
    return `is empty, because # starts a comment. ${QUOTE_IT}`;
  const key = formatKey(path);
  const loss = GUARDS.find(([guard]) => guard.test(key))?.[1];
  if (!loss && (value.kind === 'null' || !shape.optional)) return undefined;

  const { default: fallback } = shape;
  const isShown = ['boolean', 'number', 'string'].includes(typeof fallback);
  const result = isShown ? `the default (${fallback}) applies` : 'it counts as not set';
  return [`is empty, so ${result}.`, loss, 'Give it a value, or remove it.'].filter(Boolean).join(' ');
}

export function doubtAboutText(
  written: Text,
  { text, rest, empty }: Expansion,
  shape: Shape,
  path: KeyPath,
): string | undefined {
  const key = formatKey(path);
  if (empty.length > 0) return `uses ${empty[0]}, which is empty.`;

  const isCredential = (shape.meta.secret || shape.type === 'any') && CREDENTIAL.test(key);
  // Tabs and line breaks are at home in a command's input and in a query.
  const isOneLine = isCredential || /(?:Dn|DNs\[\d+\]|File|\.login|\.username|\.path|\.database)$/.test(key);
  if (isOneLine && written.hasEscape && /\p{Cc}/u.test(written.text))
    return 'holds a control character, because a backslash is special in double quotes. Use single quotes.';
  if ((isCredential || shape.meta.secret) && rest === written.text) {
    if (written.cutAt === '#') return `ends before " #", because that starts a comment. ${QUOTE_IT}`;
    if (written.cutAt === '&') return `loses its first word, because & starts an anchor. ${QUOTE_IT}`;
  }
  if (/^[“”„‘’][^“”‘’]*[“”‘’]$/.test(text))
    return 'is in curly quotes, which count as part of the value. Use straight quotes.';
  return doubtAboutVariable(rest, key, shape) ?? (isCredential ? doubtAboutCredential(text) : undefined);
}

function doubtAboutCredential(text: string): string | undefined {
  if (text !== text.trim()) return 'starts or ends with a space or a line break, which counts as part of it.';
  if (/[\p{Cf}\u00A0]/u.test(text))
    return 'holds an invisible character. Type it again instead of pasting it.';
  if (/^(["']).+\1$/.test(text)) return 'starts and ends with a quote, and both count as part of it.';
  return undefined;
}

/** For a module's own setting, whose type no schema gives. */
export function doubtAboutLiteral(literal: boolean | number, path: KeyPath): string | undefined {
  if (typeof literal !== 'number' || !CREDENTIAL.test(formatKey(path))) return undefined;
  return `is read as a number. If it is text, ${QUOTE_IT.toLowerCase()}`;
}

export function doubtAboutList(value: Written, path: KeyPath): string | undefined {
  if (value.kind === 'list' && value.items.some((item, index) => isCutDn(item, value.items[index + 1])))
    return 'has a DN that is cut at each comma, because it is inside [ ]. Put each DN in single quotes.';
  const isNames = /(?:\.hasRole|\.roles|\.threepidLogin)$/.test(formatKey(path));
  if (isNames && value.kind === 'text' && /^[^=]+,[^=]+$/.test(value.text))
    return 'is one name with a comma in it. For several, write [first, second].';
  return undefined;
}

function isCutDn(item: Item, next: Item | undefined): boolean {
  const isPart = ({ value }: Item, part: RegExp): boolean =>
    value.kind === 'text' && !value.isQuoted && part.test(value.text);
  return next?.line === item.line && isPart(item, /^(?:cn|ou|dc)=/i) && isPart(next, /^(?:cn|ou|dc|o)=/i);
}
