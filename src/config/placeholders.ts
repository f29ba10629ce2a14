import { resolve } from 'node:path';
import { readText } from './read-text.ts';
import type { Written } from './syntax.ts';

type Value = { text: string } | { problem: string };

export interface Expansion {
  text: string;
  /** The text as written, with one letter in place of each placeholder that was expanded. */
  rest: string;
  /** The placeholders that gave nothing, as written. */
  empty: string[];
}

export type Expanded = Expansion | { problem: string };

export interface PlaceholderSources {
  /** `${file:PATH}` is relative to this. */
  folder: string;
  env: NodeJS.ProcessEnv;
  /** Keys that a placeholder may name although the file leaves them out. */
  implied: Readonly<Record<string, string>>;
}

const PLACEHOLDER = /\$\{(?:(env|file):)?([^{}]+)\}/g;

/** Expands `${some.key}`, `${env:NAME}` and `${file:PATH}`. Any other `${...}` may be part of a password. */
export function createExpander(root: Written, sources: PlaceholderSources): (text: string) => Expanded {
  const values = new Map([...Object.entries(sources.implied), ...scalarsOf(root, '')]);

  function expand(text: string, expanding: readonly string[]): Expanded {
    let problem: string | undefined;
    const known = new Map<string, string>();
    const expanded = text.replace(PLACEHOLDER, (literal, scheme: string | undefined, name: string) => {
      const result = scheme ? readExternal(scheme, name, sources) : readKey(name, literal, expanding);
      if (result && 'text' in result) known.set(literal, result.text);
      else problem ??= result?.problem;
      return known.get(literal) ?? literal;
    });
    if (problem !== undefined) return { problem };
    return {
      text: expanded,
      rest: text.replace(PLACEHOLDER, (literal) => (known.has(literal) ? 'x' : literal)),
      empty: [...known].filter(([, value]) => value.trim() === '').map(([literal]) => literal),
    };
  }

  function readKey(key: string, literal: string, expanding: readonly string[]): Value | undefined {
    const value = values.get(key);
    if (value === undefined) return undefined;
    if (expanding.includes(key)) return { problem: `needs ${literal}, which refers back to itself.` };
    return expand(value, [...expanding, key]);
  }

  return (text) => expand(text, []);
}

// What comes from outside is never expanded again.
function readExternal(scheme: string, name: string, { env, folder }: PlaceholderSources): Value {
  if (scheme === 'env') {
    const text = Object.hasOwn(env, name) ? env[name] : undefined;
    return text === undefined
      ? { problem: `needs the environment variable ${name}, which is not set.` }
      : { text };
  }
  const path = resolve(folder, name);
  const file = readText(path);
  return 'text' in file
    ? { text: file.text.replace(/\n+$/, '') }
    : { problem: `needs ${path}, which ${file.problem}` };
}

function* scalarsOf(node: Written, key: string): Generator<[string, string]> {
  if (node.kind === 'text') yield [key, node.text];
  if (node.kind !== 'map') return;
  for (const entry of node.entries) yield* scalarsOf(entry.value, key ? `${key}.${entry.key}` : entry.key);
}
