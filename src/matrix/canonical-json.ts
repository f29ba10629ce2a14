import { isJsonObject } from './json.ts';

const LONE_SURROGATE = /\p{Cs}/u;

/**
 * The one spelling of a value that signatures cover. It throws on a value that has none, such as 1.5.
 * @see https://spec.matrix.org/latest/appendices/#canonical-json
 */
export function canonicalJson(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(canonicalJson).join(',')}]`;
  if (isJsonObject(value)) {
    const members = Object.keys(value)
      .filter((name) => value[name] !== undefined)
      .sort(byCodePoint)
      .map((name) => `${canonicalJson(name)}:${canonicalJson(value[name])}`);
    return `{${members.join(',')}}`;
  }
  if (isCanonicalScalar(value)) return JSON.stringify(value);
  throw new TypeError(`Canonical JSON cannot hold this ${typeof value}`);
}

function isCanonicalScalar(value: unknown): boolean {
  if (typeof value === 'string') return !LONE_SURROGATE.test(value);
  return value === null || typeof value === 'boolean' || Number.isSafeInteger(value);
}

// The default order compares UTF-16 units, and so puts an emoji before U+FFFD.
function byCodePoint(a: string, b: string): number {
  let at = 0;
  while (at < a.length && a.charCodeAt(at) === b.charCodeAt(at)) at++;
  return (a.codePointAt(at) ?? -1) - (b.codePointAt(at) ?? -1);
}
