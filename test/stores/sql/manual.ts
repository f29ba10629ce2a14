import { readFileSync } from 'node:fs';
import { parse } from 'yaml';

/** The code blocks of one language on a page of docs/topics/stores. */
export function examples(page: string, language: string): string[] {
  const text = readFileSync(new URL(`../../../docs/topics/stores/${page}.md`, import.meta.url), 'utf8');
  return [...text.matchAll(/^```(\w+)\n(.*?)^```/gms)].flatMap(([, tag, code]) =>
    tag === language ? code : [],
  );
}

export function exampleConfigs(page: string) {
  return examples(page, 'yaml').map((code) => parse(code));
}
