// @see https://www.rfc-editor.org/rfc/rfc4514

const PAIR = String.raw`\s*[\w.-]+\s*=(?:\\.|[^\\,+])*`;
const DN = new RegExp(`^${PAIR}(?:[,+]${PAIR})*$`, 's');
const RDNS = /(?:\\.|[^\\,])+/gs;
const PAIRS = /(?:\\.|[^\\+])+/gs;
const NEEDS_PARSING = /[^ -~]|[\\+]| {2}|[,=] | [,=]|^ | $/;

export function isDn(text: string): boolean {
  return DN.test(text);
}

/** Text as one value in a DN. */
export function escapeDnValue(text: string): string {
  return text.replace(/[\0"+,;<=>\\]|^[ #]| $/g, (letter) => `\\${Buffer.from(letter).toString('hex')}`);
}

/** The attribute and value that a DN starts with. */
export function firstPairOf(dn: string): { attribute: string; value: string } | undefined {
  const [, attribute, value] = /^([\w-]+)=((?:\\.|[^,\\])+)/.exec(dn) ?? [];
  return attribute && value ? { attribute, value: unescaped(value) } : undefined;
}

export function parentOf(dn: string): string {
  return (dn.match(RDNS) ?? []).slice(1).join(',');
}

/** Equal for two ways to write one DN. */
export function comparableDn(dn: string): string {
  if (!NEEDS_PARSING.test(dn)) return dn.toLowerCase();
  return (dn.match(RDNS) ?? [])
    .map((rdn) => (rdn.match(PAIRS) ?? []).map(comparablePair).sort().join('+'))
    .join(',');
}

export function isWithin(dn: string, base: string): boolean {
  return `,${comparableDn(dn)}`.endsWith(`,${comparableDn(base)}`);
}

function comparablePair(pair: string): string {
  const [attribute = '', ...rest] = pair.split('=');
  const value = unescaped(rest.join('=')).normalize('NFKC').trim().replace(/ +/g, ' ');
  return `${attribute.trim()}=${value.replace(/[\\,+]/g, escapeDnValue)}`.toLowerCase();
}

function unescaped(value: string): string {
  return value.replace(/((?:\\[0-9a-f]{2})+)|\\(.)/gi, (_, hex: string | undefined, letter: string) =>
    hex ? Buffer.from(hex.replaceAll('\\', ''), 'hex').toString() : letter,
  );
}
