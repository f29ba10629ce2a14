export const TOKEN_NAMES = [
  'localpart',
  'domain',
  'mxid',
  'password',
  'medium',
  'address',
  'type',
  'query',
] as const;

export type TokenName = (typeof TOKEN_NAMES)[number];

export type Values = { readonly [Name in TokenName]?: string | undefined };

/** The tokens of one command, as the admin spells them. */
export class Tokens {
  readonly #names: ReadonlyMap<string, TokenName>;
  readonly #pattern: RegExp;

  /** The first of `spellings` that has a name decides its token. */
  constructor(names: readonly TokenName[], ...spellings: Values[]) {
    this.#names = new Map(
      names.map((name) => [spellings.find((set) => set[name])?.[name] ?? `{${name}}`, name]),
    );
    const longestFirst = [...this.#names.keys()].sort((a, b) => b.length - a.length);
    const literals = longestFirst.map((token) => token.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'));
    this.#pattern = new RegExp(literals.join('|') || '(?!)', 'g');
  }

  namesIn(template: string): TokenName[] {
    return [...template.matchAll(this.#pattern)].flatMap(([token]) => this.#names.get(token) ?? []);
  }

  /** In one pass, so that a value which looks like a token stays as it is. */
  fill(template: string, values: Values, encode = (value: string): string => value): string {
    return template.replace(this.#pattern, (token) => {
      const name = this.#names.get(token);
      return encode((name && values[name]) ?? '');
    });
  }
}

/** A value as it stands between the quotes of a JSON string. */
export function insideJsonString(value: string): string {
  return JSON.stringify(value).slice(1, -1);
}
