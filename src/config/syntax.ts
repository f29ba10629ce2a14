import * as yaml from 'yaml';
import type { KeyPath, Report } from './report.ts';

/** The file as written. Scalars stay text until a schema says what they are: `007` may be a password. */
export type Written =
  | { kind: 'null'; cutAt?: Cut }
  | { kind: 'text'; text: string; isQuoted: boolean; hasEscape: boolean; cutAt?: Cut }
  | { kind: 'list'; items: Item[] }
  | { kind: 'map'; entries: Entry[] };

/** What YAML took from an unquoted value, as a comment or as an anchor that nothing uses. */
type Cut = '#' | '&';

export interface Item {
  line: number;
  value: Written;
}

export interface Entry extends Item {
  key: string;
}

// Aliases of aliases multiply, so a few lines can stand for billions of values.
const MAX_ALIASED_VALUES = 1_000_000;
const NULL = /^(?:|~|null|Null|NULL)$/;
// Web pages put these in the indentation, or after a key.
const ODD_SPACE = /^[ -]*(?:[\w.-]+: *)?[\u00A0\u202F\u3000]/m;
const QUOTE_IT = 'Put the value in single quotes.';

// The parser's own messages may quote the text that it tripped over.
const MENDS: Partial<Record<yaml.ErrorCode, string>> = {
  TAB_AS_INDENT: 'Indent with spaces, not tabs.',
  BAD_INDENT: 'Line this key up with its neighbours, and close every [ and {.',
  BLOCK_AS_IMPLICIT_KEY: 'Check the indentation. A value that holds ": " needs quotes.',
  MULTILINE_IMPLICIT_KEY: 'A key needs a colon and a space after it.',
  MISSING_CHAR: 'A quote, bracket, comma or colon is missing.',
  BAD_DQ_ESCAPE: 'A backslash is special in double quotes. Use single quotes.',
  BAD_SCALAR_START: `A value cannot start with this character. ${QUOTE_IT}`,
  TAG_RESOLVE_FAILED: `A value cannot start with "!". ${QUOTE_IT}`,
  MULTIPLE_DOCS: 'The file holds a second document. Remove the "---" line.',
};

/** Parses YAML or JSON. After a syntax error there is no tree, since the rest would be guesswork. */
export function parseSyntax(source: string, report: Report): Written | undefined {
  const lineCounter = new yaml.LineCounter();
  const document = yaml.parseDocument(source, { schema: 'failsafe', uniqueKeys: false, lineCounter });
  const lineOf = (node: unknown): number =>
    lineCounter.linePos((yaml.isNode(node) && node.range?.[0]) || 0).line;

  const oddSpace = source.search(ODD_SPACE);
  if (oddSpace >= 0) {
    const { line } = lineCounter.linePos(oddSpace);
    report.doubt(line, [], 'has a no-break space, which YAML does not count as a space. Type it again.');
  }
  const fence = source.search(/^```/m);
  if (fence >= 0 && document.errors.length > 0) {
    report.mistake(lineCounter.linePos(fence).line, [], 'is a Markdown code fence. Remove the ``` lines.');
    return undefined;
  }

  const errors = [
    ...document.errors,
    ...document.warnings.filter(({ code }) => code === 'TAG_RESOLVE_FAILED'),
  ];
  for (const [line, code] of new Map(
    errors.map(({ linePos, code }) => [linePos?.[0].line, code] as const).reverse(),
  )) {
    report.mistake(line, [], `is not valid YAML. ${MENDS[code] ?? 'Check the quotes and the indentation.'}`);
  }
  if (errors.length > 0) return undefined;

  const targets = aliasTargets(document);
  const usedAnchors = new Set<unknown>(targets.values());
  // Each anchor is converted once. It has no `value` until that is done.
  const anchored = new Map<unknown, { value?: Written; size: number }>();
  let values = 0;
  let aliasedValues = 0;

  function convert(node: unknown, path: KeyPath): Written {
    if (yaml.isAlias(node)) return convertAlias(node, path);
    const before = values++;
    if (!usedAnchors.has(node)) return convertNode(node, path);
    anchored.set(node, { size: 0 });
    const value = convertNode(node, path);
    anchored.set(node, { value, size: values - before });
    return value;
  }

  function convertNode(node: unknown, path: KeyPath): Written {
    if (yaml.isMap(node)) return { kind: 'map', entries: convertEntries(node, path) };
    if (yaml.isSeq(node)) {
      const items = node.items.map((item, index) => ({
        line: lineOf(item),
        value: convert(item, [...path, index]),
      }));
      return { kind: 'list', items };
    }
    if (!yaml.isScalar(node)) return { kind: 'null' };

    const text = String(node.value ?? '');
    if (node.anchor && text === '') report.mistake(lineOf(node), path, `cannot start with "&". ${QUOTE_IT}`);
    const isQuoted = node.type !== 'PLAIN';
    const [start = 0, end = 0] = node.range ?? [];
    const hasEscape = node.type === 'QUOTE_DOUBLE' && source.slice(start, end).includes('\\');
    const cutAt = isQuoted ? undefined : cutOf(node, end);
    return !isQuoted && NULL.test(text)
      ? { kind: 'null', cutAt }
      : { kind: 'text', text, isQuoted, hasEscape, cutAt };
  }

  // People put a space after the # of a comment.
  function cutOf(node: yaml.Scalar, end: number): Cut | undefined {
    if (node.anchor && !usedAnchors.has(node)) return '&';
    return /^ ?#\S/.test(source.slice(end, end + 3)) ? '#' : undefined;
  }

  function convertAlias(alias: yaml.Alias, path: KeyPath): Written {
    const target = targets.get(alias);
    if (target && !anchored.has(target)) return convert(target, path);
    const { value, size = 0 } = anchored.get(target) ?? {};
    if (!target) report.mistake(lineOf(alias), path, `starts with "*" but names no anchor. ${QUOTE_IT}`);
    else if (!value) report.mistake(lineOf(alias), [], 'has an alias that contains itself.');
    if (!value || aliasedValues > MAX_ALIASED_VALUES) return { kind: 'null' };

    values += size;
    aliasedValues += size;
    if (aliasedValues > MAX_ALIASED_VALUES) {
      const limit = MAX_ALIASED_VALUES.toLocaleString('en');
      report.mistake(
        lineOf(alias),
        [],
        `has aliases that repeat more than ${limit} values, which is the limit.`,
      );
    }
    return value;
  }

  function convertEntries(map: yaml.YAMLMap, path: KeyPath): Entry[] {
    const own = new Map<string, Entry>();
    const merged: Entry[] = [];
    for (const pair of map.items) {
      const line = lineOf(pair.key);
      // In `{ password: a,b }` the "key" b is half a password, so it is not named.
      if (!yaml.isScalar(pair.key) || (map.flow && pair.value === null)) {
        report.mistake(
          line,
          path,
          'holds text that is not "key: value". Quote any value with , { or [ in it.',
        );
        continue;
      }
      const key = String(pair.key.value).trim();
      const value = convert(pair.value, [...path, key]);
      const first = own.get(key);
      if (key === '<<' && value.kind === 'text')
        report.doubt(line, [...path, key], 'merges nothing. Name an anchor, as in "<<: *name".');
      else if (key === '<<') merged.push(...entriesToMerge(value));
      else if (first) report.mistake(line, [...path, key], `is already set on line ${first.line}. Keep one.`);
      else own.set(key, { key, line, value });
    }
    for (const entry of merged) if (!own.has(entry.key)) own.set(entry.key, entry);
    return [...own.values()];
  }

  const root = convert(document.contents, []);
  return aliasedValues > MAX_ALIASED_VALUES ? undefined : root;
}

// `Alias.resolve` would walk the whole document once for each alias.
function aliasTargets(document: yaml.Document): Map<yaml.Alias, yaml.Node> {
  const anchors = new Map<string, yaml.Node>();
  const targets = new Map<yaml.Alias, yaml.Node>();
  yaml.visit(document, {
    Alias: (_, alias) => {
      const target = anchors.get(alias.source);
      if (target) targets.set(alias, target);
    },
    Value: (_, node) => {
      if (node.anchor) anchors.set(node.anchor, node);
    },
  });
  return targets;
}

function entriesToMerge(value: Written): Entry[] {
  if (value.kind === 'list') return value.items.flatMap((item) => entriesToMerge(item.value));
  return value.kind === 'map' ? value.entries : [];
}
