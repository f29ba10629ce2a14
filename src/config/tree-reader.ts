import { doubtAboutList, doubtAboutLiteral, doubtAboutText, doubtAboutUnset } from './doubts.ts';
import { type Fields, fieldNamed } from './key-names.ts';
import { doubtAboutOwnKey, type Section, unknownKeyMend } from './key-places.ts';
import type { Expanded } from './placeholders.ts';
import { formatKey, type KeyPath, type Report } from './report.ts';
import { defaultPath, meansUnset, readLiteral, readScalar } from './scalars.ts';
import type { Shape } from './shape.ts';
import type { Entry, Item } from './syntax.ts';
import { legacyStatus } from './unused-keys.ts';

/**
 * Turns the file as written into the plain tree that a schema expects. Only the schema can tell whether
 * `a.b` is two keys or one, and whether `no` is a boolean or Norway.
 */
export class TreeReader {
  readonly #lines = new Map<string, number>();
  /** The sections around the key that is being read, outermost first. */
  readonly #around: Section[] = [];
  readonly #report: Report;
  readonly #expand: (text: string) => Expanded;
  readonly #folder: string;

  constructor(report: Report, expand: (text: string) => Expanded, folder: string) {
    this.#report = report;
    this.#expand = expand;
    this.#folder = folder;
  }

  /** The line of a key, or else of the nearest section around it. */
  lineOf(path: KeyPath): number | undefined {
    return path.length > 0 ? (this.#lines.get(formatKey(path)) ?? this.lineOf(path.slice(0, -1))) : undefined;
  }

  /** `places` are all those that set `path`: dotted keys may open one section many times. */
  read(places: Item[], shape: Shape, path: KeyPath): unknown {
    if (places[0]) this.#lines.set(formatKey(path), places[0].line);
    const set = places.filter((place) => this.#isSet(place, shape));
    if (set.length === 0 && places[0]) {
      const { line, value } = places[0];
      this.#doubt(line, path, doubtAboutUnset(value, shape, path));
    }
    if (set.length === 0 && (shape.type !== 'section' || shape.optional))
      return defaultPath(shape, this.#folder);

    switch (shape.type) {
      case 'section':
        return this.#section(this.#entries(set, path), shape.fields, path);
      case 'kinds':
        return this.#block(this.#entries(set, path), shape.kinds, path);
      case 'map':
        return this.#map(this.#entries(set, path), shape.value, path);
      case 'list':
        return this.#list(set, shape.item, path);
      case 'any':
        return this.#any(this.#onlyOne(set, path), shape, path);
      default:
        return this.#scalar(set, shape, path);
    }
  }

  #isSet({ value }: Item, shape: Shape): boolean {
    if (value.kind !== 'text') return value.kind !== 'null';
    const expanded = this.#expand(value.text);
    return !('text' in expanded && meansUnset(expanded.text, shape));
  }

  #doubt(line: number | undefined, path: KeyPath, message: string | undefined): void {
    if (message) this.#report.doubt(line, path, message);
  }

  #section(entries: Entry[], fields: Fields, path: KeyPath): Record<string, unknown> {
    const groups = groupBy(entries.map(nestDotted), ({ key }) => fieldNamed(key, fields) ?? key);
    this.#around.push({ path, fields, written: new Set(groups.keys()) });
    for (const [key, places] of groups) if (!fields.has(key)) this.#stray(key, places, path);

    const values = [...fields].map(([key, shape]) => [
      key,
      this.read(groups.get(key) ?? [], shape, [...path, key]),
    ]);
    this.#around.pop();
    return Object.fromEntries(values.filter(([, value]) => value !== undefined));
  }

  #stray(key: string, places: Entry[], parent: KeyPath): void {
    const path = [...parent, key];
    const line = places[0]?.line;
    const status = legacyStatus(path);
    if (status === 'around') {
      const set = places.filter(({ value }) => value.kind !== 'null');
      this.#section(this.#entries(set, path), new Map(), path);
    } else if (status === 'unused') {
      this.#report.warn(line, path, 'is a key of mxisd or ma1sd that mxgate does not use.');
    } else {
      const mend = unknownKeyMend(key, places[0]?.value, this.#around);
      this.#report.mistake(line, path, `is not a known key. ${mend}`);
    }
  }

  #block(entries: Entry[], kinds: Fields, path: KeyPath): unknown {
    const tag: Shape = { type: 'text', choices: [...kinds.keys()], meta: {}, optional: false };
    const kind = this.read(
      entries.filter(({ key }) => key === 'kind'),
      tag,
      [...path, 'kind'],
    );
    const shape = kinds.get(String(kind));
    if (shape?.type !== 'section') return {};
    return this.#section(entries, new Map([['kind', tag], ...shape.fields]), path);
  }

  // The keys of an open map are the admin's own words, dots and all.
  #map(entries: Entry[], shape: Shape, path: KeyPath): Record<string, unknown> {
    const groups = [...groupBy(entries, ({ key }) => key)];
    for (const { key, line } of shape.type === 'any' ? [] : entries)
      this.#doubt(line, [...path, key], doubtAboutOwnKey(key, this.#around));

    const valueShape = shape.type === 'list' ? { ...shape, optional: true } : shape;
    const values = groups.map(([key, places]) => [key, this.read(places, valueShape, [...path, key])]);
    return Object.fromEntries(values.filter(([, value]) => value !== undefined));
  }

  #list(places: Item[], shape: Shape, path: KeyPath): unknown[] {
    if (places[0]) this.#doubt(places[0].line, path, doubtAboutList(places[0].value, path));
    return this.#onlyOne(places, path)
      .flatMap((place) => (place.value.kind === 'list' ? place.value.items : [place]))
      .filter(({ value }) => value.kind !== 'null')
      .map((item, index) => this.read([item], shape, [...path, index]));
  }

  // With no schema to ask, the way a value is written decides what it is.
  #any(places: Item[], shape: Shape, path: KeyPath): unknown {
    const value = places[0]?.value;
    if (value?.kind === 'map') return this.#map(value.entries, shape, path);
    if (value?.kind === 'list') return this.#list(places, shape, path);
    const literal = value?.kind === 'text' && !value.isQuoted ? readLiteral(value.text) : undefined;
    if (literal !== undefined) this.#doubt(places[0]?.line, path, doubtAboutLiteral(literal, path));
    return literal ?? this.#scalar(places, shape, path);
  }

  #scalar(places: Item[], shape: Shape, path: KeyPath): unknown {
    const [place] = this.#onlyOne(places, path);
    if (place?.value.kind !== 'text') {
      this.#report.mistake(place?.line, path, 'must be a single value. Quote text that starts with [ or {.');
      return undefined;
    }
    const expanded = this.#expand(place.value.text);
    if ('text' in expanded) this.#doubt(place.line, path, doubtAboutText(place.value, expanded, shape, path));
    const scalar = 'text' in expanded ? readScalar(expanded.text, shape, this.#folder) : expanded;
    if ('value' in scalar) return scalar.value;
    this.#report.mistake(place.line, path, scalar.problem);
    return place.value.text;
  }

  #entries(places: Item[], path: KeyPath): Entry[] {
    return places.flatMap(({ line, value }) => {
      if (value.kind === 'map') return value.entries;
      this.#report.mistake(line, path, 'must hold "key: value" lines, with a space after each colon.');
      return [];
    });
  }

  #onlyOne(places: Item[], path: KeyPath): Item[] {
    for (const { line } of places.slice(1)) {
      this.#report.mistake(line, path, `is already set on line ${places[0]?.line}. Keep one.`);
    }
    return places.slice(0, 1);
  }
}

/** `a.b.c: 1` becomes `a: { b.c: 1 }`. */
function nestDotted(entry: Entry): Entry {
  const dot = entry.key.indexOf('.');
  if (dot <= 0) return entry;
  const inner = { ...entry, key: entry.key.slice(dot + 1) };
  return { key: entry.key.slice(0, dot), line: entry.line, value: { kind: 'map', entries: [inner] } };
}

function groupBy(entries: Entry[], keyOf: (entry: Entry) => string): Map<string, Entry[]> {
  const groups = new Map<string, Entry[]>();
  for (const entry of entries) groups.set(keyOf(entry), [...(groups.get(keyOf(entry)) ?? []), entry]);
  return groups;
}
