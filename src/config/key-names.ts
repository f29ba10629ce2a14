import { distance } from 'fastest-levenshtein';
import type { Shape } from './shape.ts';

export type Fields = ReadonlyMap<string, Shape>;

/** The field that a written key means: its own name, an alias, or mxisd's `bind-dn` and `bind_dn`. */
export function fieldNamed(written: string, fields: Fields): string | undefined {
  const name = written.replace(/[-_]([a-z])/g, (_, letter: string) => letter.toUpperCase());
  if (fields.has(name)) return name;
  return [...fields].find(([, { meta }]) => meta.aliases?.includes(name))?.[0];
}

/** The name that a misspelt one most likely means. */
export function nearestName(written: string, names: Iterable<string>): string | undefined {
  const miss = (name: string): number => distance(name.toLowerCase(), written.toLowerCase());
  const [nearest] = [...names].sort((a, b) => miss(a) - miss(b));
  const isNear = nearest !== undefined && miss(nearest) <= Math.max(1, Math.ceil(written.length / 3));
  return isNear ? nearest : undefined;
}
