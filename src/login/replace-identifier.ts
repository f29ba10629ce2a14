import type { JsonObject } from '../matrix/json.ts';

// The last three would override the new identifier.
const IDENTIFYING = ['identifier', 'user', 'medium', 'address'];

/**
 * A login body with another identifier. It works on the text of the JSON object, so that all other members
 * keep their bytes: parsing and writing them again would round large numbers.
 */
export function replaceIdentifier(body: Buffer, identifier: JsonObject): Buffer {
  const kept = membersOf(body.toString()).filter(({ key }) => !IDENTIFYING.includes(key));
  return Buffer.from(
    `{${[...kept.map(({ source }) => source), `"identifier":${JSON.stringify(identifier)}`].join(',')}}`,
  );
}

function membersOf(json: string): { key: string; source: string }[] {
  const members = [];
  let depth = 0;
  let start = 0;
  let key: string | undefined;

  for (let at = 0; at < json.length; at++) {
    const char = json[at];
    if (char === '"') {
      const end = closingQuote(json, at);
      if (depth === 1 && key === undefined) {
        key = String(JSON.parse(json.slice(at, end + 1)));
        start = at;
      }
      at = end;
    } else if (depth === 1 && key !== undefined && (char === ',' || char === '}')) {
      members.push({ key, source: json.slice(start, at) });
      key = undefined;
    }
    if (char === '{' || char === '[') depth++;
    if (char === '}' || char === ']') depth--;
  }
  return members;
}

function closingQuote(json: string, opening: number): number {
  let at = opening + 1;
  while (at < json.length && json[at] !== '"') at += json[at] === '\\' ? 2 : 1;
  return at;
}
