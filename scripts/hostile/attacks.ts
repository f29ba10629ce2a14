import { Faker } from '@faker-js/faker';
import { isJsonObject } from '../../src/matrix/json.ts';
import type { Threepid } from '../../src/matrix/threepid.ts';
import { requestOf, type Sample } from './sample.ts';
import type { RawRequest } from './wire.ts';

// Just below the limits, since what is above them is refused unread.
const HEAD_BYTES = 31_000;
const BODY_BYTES = 64_000;
const BULK_BYTES = 1_040_000;
const FORM_BYTES = 7500;
const FIELD_LENGTHS = [60, 230, 295];

const IN_ASCII = [
  ...'aA1 @:.,;/\\"%([+-',
  'a@',
  'a.',
  'a ',
  '1 ',
  '%41',
  '=41',
  'xn--',
  '1.1.1.1,',
  '::1,',
  'a=b,',
];
// Letters that grow or reorder when they are normalised, and characters that a database or an encoder refuses.
const BEYOND_ASCII = [
  'é',
  'İé ßa',
  '\u0301\u0323',
  '\ufdfa',
  '한',
  '😀',
  '٣',
  '\u200b',
  '\u0000',
  '\n',
  '\ud800',
];
const HEADERS = [
  ...['Host', 'Authorization', 'Connection', 'Content-Type', 'Accept', 'Cookie', 'User-Agent'],
  ...['X-Forwarded-For', 'X-Forwarded-Proto', 'X-Mxgate-Via', 'X-Mxgate-Typed', 'X-Mxgate-Probe'],
];
const ADDRESS_BOOKS: Record<string, (index: number) => Threepid> = {
  'email addresses': (index) => ({ medium: 'email', address: `person${index}@example.net` }),
  'phone numbers': (index) => ({ medium: 'msisdn', address: String(447_400_100_000 + index) }),
  'phone numbers as dialled': (index) => ({ medium: 'msisdn', address: `07400 ${100_000 + index}` }),
  'addresses beyond ASCII': (index) => ({ medium: 'email', address: `rené${index}@bücher${index}.example` }),
  'long addresses': (index) => ({
    medium: 'email',
    address: `${index}${'é'.repeat(60)}@${'한글.'.repeat(70)}org`,
  }),
  'long phone numbers': (index) => ({ medium: 'msisdn', address: `+${index}`.padEnd(240, ' 1') }),
};

export interface Attack {
  /** Where the input is, and what it is. */
  readonly name: string;
  readonly request: RawRequest;
}

export interface Effort {
  /** How many texts each part of a request gets, out of some hundred. */
  readonly draws: number;
  /** The size of the body that is sent in chunks of one byte. */
  readonly chunks: number;
  /** The length of an address book. */
  readonly addresses: number;
}

type Change = [name: string, changed: Partial<RawRequest>];
type Path = readonly (string | number)[];

/** Long, deep, repeated and finely chunked input in each part of a sample, one part at a time. */
export function* attacksOn(
  sample: Sample,
  seed: number,
  { draws, chunks, addresses }: Effort,
): Generator<Attack> {
  const valid = requestOf(sample);
  const drawn = new Draws(seed, draws);
  for (const changes of [
    inTarget(sample, drawn),
    inHeaders(valid, drawn),
    sample.form ? inForm(sample.form, drawn, chunks) : inBody(sample, drawn, chunks),
    inBulk(sample, addresses),
  ]) {
    for (const [name, changed] of changes)
      yield { name: `${sample.method} ${sample.path}, ${name}`, request: { ...valid, ...changed } };
  }
}

class Draws {
  readonly #pick: Faker['helpers'];
  readonly #count: number;

  constructor(seed: number, draws: number) {
    this.#pick = new Faker({ locale: {}, seed }).helpers;
    this.#count = draws;
  }

  some<Item>(items: readonly Item[]): Item[] {
    return this.#pick.arrayElements(items, 2 * this.#count);
  }

  /** Runs of one unit, alone or around or inside a valid value. They fill `bytes`, or are as long as a field may be. */
  *around(
    valid: string,
    bytes: number,
    encode: (text: string) => string,
    units = [...IN_ASCII, ...BEYOND_ASCII],
  ): Generator<[string, string]> {
    for (let draw = 0; draw < this.#count; draw++) {
      const unit = this.#pick.arrayElement(units);
      const length = this.#pick.arrayElement([bytes, this.#pick.arrayElement(FIELD_LENGTHS)]);
      const count = Math.floor(Math.min(length / unit.length, bytes / Buffer.byteLength(encode(unit))));
      const middle = Math.floor(valid.length / 2);
      const [before, after] = this.#pick.arrayElement([
        ['', 'x'],
        ['', valid],
        [valid, 'x'],
        [valid.slice(0, middle), valid.slice(middle)],
      ]);
      yield [
        `${JSON.stringify([before, unit, after])} with ${count} units`,
        encode(before + unit.repeat(count) + after),
      ];
    }
  }
}

const inUrl = (text: string): string => encodeURIComponent(Buffer.from(text).toString());
const inJson = (text: string): string => JSON.stringify(text).slice(1, -1);
const asItIs = (text: string): string => text;

/** As many items as fit, joined. */
function filling(bytes: number, itemOf: (index: number) => string, separator = ',', most = bytes): string {
  const items: string[] = [];
  for (let left = bytes; items.length < most; ) {
    const item = itemOf(items.length);
    left -= Buffer.byteLength(item) + separator.length;
    if (left < 0) break;
    items.push(item);
  }
  return items.join(separator);
}

function* inTarget({ path, query = {} }: Sample, drawn: Draws): Generator<Change> {
  const withQuery = (more: string): Partial<RawRequest> => ({
    target: `${path}?${new URLSearchParams(query)}&${more}`,
  });
  yield ['one parameter many times', withQuery('a&'.repeat(HEAD_BYTES / 2))];
  yield ['many parameters', withQuery(filling(HEAD_BYTES, (index) => index.toString(36), '&'))];
  yield ['broken escapes', withQuery('%e0%='.repeat(HEAD_BYTES / 5))];
  for (const [name, value] of Object.entries({ access_token: 'token', ...query })) {
    const others = new URLSearchParams(Object.entries(query).filter(([other]) => other !== name));
    yield [`?${name} many times`, withQuery(filling(HEAD_BYTES, () => `${name}=a`, '&'))];
    for (const [what, text] of [HEAD_BYTES, FORM_BYTES].flatMap((bytes) => [
      ...drawn.around(value, bytes, inUrl),
    ]))
      yield [`?${name}: ${what}`, { target: `${path}?${others}&${name}=${text}` }];
  }

  const segments = path.split('/');
  const search = `?${new URLSearchParams(query)}`;
  yield ['a deep path', { target: path + '/a'.repeat(HEAD_BYTES / 2) + search }];
  // Routes take any version, and IDs in the segments after it.
  for (let at = Math.min(3, segments.length - 1); at < segments.length; at++) {
    for (const [what, text] of drawn.around(segments[at] ?? '', HEAD_BYTES, inUrl))
      yield [`segment ${at}: ${what}`, { target: segments.with(at, text).join('/') + search }];
  }
}

function* inHeaders({ headers }: RawRequest, drawn: Draws): Generator<Change> {
  const adding = (count: number, headerOf: (index: number) => [string, string]): Partial<RawRequest> => ({
    headers: [...headers, ...Array.from({ length: count }, (_, index) => headerOf(index))],
  });
  yield ['many headers', adding(1900, (index) => [`x-${index}`, 'a'])];
  yield ['one header many times', adding(1900, () => ['Accept', 'a'])];
  yield ['many hops', adding(1, () => ['X-Forwarded-For', filling(HEAD_BYTES, () => '::1')])];
  yield ['headers over the limit', adding(1, () => ['X', 'a'.repeat(40_000)])];
  for (const name of new Set([...HEADERS, ...headers.map(([name]) => name)])) {
    const others = headers.filter(([other]) => other !== name);
    const value = headers.find(([other]) => other === name)?.[1] ?? 'Bearer a';
    for (const [what, text] of drawn.around(value, HEAD_BYTES, asItIs, [...IN_ASCII, 'é']))
      yield [`${name}: ${what}`, { headers: [...others, [name, text]] }];
  }
}

function shapesOf(bytes: number): [string, string][] {
  const nested = (depth: number, inner: string): string => '['.repeat(depth) + inner + ']'.repeat(depth);
  const numbers = filling(bytes - 200, () => '1');
  return [
    ['deep lists', nested(bytes / 2, '')],
    ['deep objects', `${'{"a":'.repeat(bytes / 8)}1${'}'.repeat(bytes / 8)}`],
    ['many numbers, fairly deep', nested(90, numbers)],
    ['many numbers', nested(1, numbers)],
    [
      'many strings',
      nested(
        1,
        filling(bytes, (index) => `"${index}"`),
      ),
    ],
    ['many members', `{${filling(bytes, (index) => `"${index.toString(36)}":1`)}}`],
    ['a long number', '9'.repeat(bytes)],
    ['null', 'null'],
  ];
}

const SHAPES = shapesOf(BODY_BYTES);
const BULK_SHAPES = shapesOf(BULK_BYTES);

function* membersOf(value: unknown, path: Path = []): Generator<[Path, unknown]> {
  if (path.length > 0) yield [path, value];
  const inner = Array.isArray(value) ? value.entries() : isJsonObject(value) ? Object.entries(value) : [];
  for (const [key, member] of inner) yield* membersOf(member, [...path, key]);
}

/** The value as JSON, with this text in place of the member at `path`. `JSON.stringify` could not write it. */
function withMember(value: unknown, [step, ...rest]: Path, json: string): string {
  if (step === undefined) return json;
  const write = (key: string | number, member: unknown): string =>
    key === step ? withMember(member, rest, json) : JSON.stringify(member);
  if (Array.isArray(value)) return `[${value.map((member, index) => write(index, member))}]`;
  return `{${Object.entries(Object(value)).map(([key, member]) => `"${key}":${write(key, member)}`)}}`;
}

function* inBody(sample: Sample, drawn: Draws, chunks: number): Generator<Change> {
  const { body } = sample;
  if (!body) return yield ['a body that nobody reads', { body: 'a'.repeat(BODY_BYTES) }];

  const valid = requestOf(sample).body;
  yield ['in chunks of one byte', { body: valid.padStart(chunks), isChunked: true }];
  yield ['a body over the limit', { body: valid.padStart(2 ** 20 + 1) }];
  yield ['a body that never closes', { body: '{"a":['.repeat(BODY_BYTES / 8) }];
  yield [
    'each member many times',
    { body: `{${filling(BODY_BYTES, () => JSON.stringify(body).slice(1, -1) || '"a":1')}}` },
  ];
  const extended = { ...body, unknown: '' };
  for (const [path, value] of membersOf(extended)) {
    const place = path.join('.');
    for (const [what, json] of place === 'unknown' ? SHAPES : drawn.some(SHAPES))
      yield [`${place}: ${what}`, { body: withMember(extended, path, json) }];
    if (typeof value !== 'string') continue;
    for (const [what, text] of drawn.around(value, BODY_BYTES, inJson))
      yield [`${place}: ${what}`, { body: withMember(extended, path, `"${text}"`) }];
    yield [`${place}: a long text`, { body: withMember(extended, path, `"${'a'.repeat(BODY_BYTES)}"`) }];
    for (const [what, text] of drawn.around(value, 1000, inJson, BEYOND_ASCII))
      yield [`${place}: ${what}`, { body: withMember(extended, path, `"${text}"`) }];
  }
}

function* inForm(form: Record<string, string>, drawn: Draws, chunks: number): Generator<Change> {
  const valid = String(new URLSearchParams(form));
  yield ['in chunks of one byte', { body: `${valid}&a=`.padEnd(chunks, 'a'), isChunked: true }];
  for (const bytes of [FORM_BYTES, 50_000, 2 ** 20]) {
    yield [`${bytes} bytes of one field many times`, { body: valid + '&a'.repeat(bytes / 2) }];
    yield [`${bytes} bytes of a deep field`, { body: `${valid}&a${'[a]'.repeat(bytes / 3)}=a` }];
  }
  for (const [name, value] of Object.entries(form)) {
    const others = new URLSearchParams(Object.entries(form).filter(([other]) => other !== name));
    for (const [what, text] of drawn.around(value, FORM_BYTES, inUrl))
      yield [`${name}: ${what}`, { body: `${others}&${name}=${text}` }];
  }
}

function* inBulk({ body, bulk }: Sample, count: number): Generator<Change> {
  if (!bulk) return;
  const listing = (json: string): Partial<RawRequest> => ({ body: withMember(body, [bulk.member], json) });
  for (const [what, json] of BULK_SHAPES) yield [`1 MiB of ${what}`, listing(json)];
  yield ['a list of wrong entries', listing(`[${filling(BULK_BYTES, () => '[1,1]', ',', count)}]`)];
  for (const [what, addressAt] of Object.entries(ADDRESS_BOOKS)) {
    const entries = filling(
      BULK_BYTES,
      (index) => JSON.stringify(bulk.entryOf(addressAt(index))),
      ',',
      count,
    );
    yield [`a list of ${what}`, listing(`[${entries}]`)];
  }
}
