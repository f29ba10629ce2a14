import { MatrixError } from './errors.ts';

export type JsonObject = Record<string, unknown>;

const MAX_DEPTH = 100;
const [QUOTE, BACKSLASH, OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = Buffer.from('"\\[]{}');

// Synapse takes strict UTF-8 without a byte-order mark. What it cannot read, we must not read either.
const utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/**
 * Never throws: the parser's own errors quote the input, which may hold a password. The result may be nested too
 * deeply to walk or to write out again. For that, use `requireJsonObject`.
 */
export function parseJsonObject(bytes: Uint8Array): JsonObject | undefined {
  try {
    const value: unknown = JSON.parse(utf8.decode(bytes));
    return isJsonObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** A request body that is safe to walk. @throws MatrixError */
export function requireJsonObject(bytes: Uint8Array, errcode = 'M_NOT_JSON'): JsonObject {
  if (isTooDeep(bytes))
    throw new MatrixError(400, 'M_BAD_JSON', `The body is nested over the limit of ${MAX_DEPTH} levels`);
  const json = parseJsonObject(bytes);
  if (!json) throw new MatrixError(400, errcode, 'The body must be a JSON object');
  return json;
}

function isTooDeep(json: Uint8Array): boolean {
  let depth = 0;
  let isInString = false;
  for (let at = 0; at < json.length && depth <= MAX_DEPTH; at++) {
    const byte = json[at];
    if (byte === QUOTE) isInString = !isInString;
    else if (isInString) at += byte === BACKSLASH ? 1 : 0;
    else if (byte === OPEN_LIST || byte === OPEN_OBJECT) depth++;
    else if (byte === CLOSE_LIST || byte === CLOSE_OBJECT) depth--;
  }
  return depth > MAX_DEPTH;
}
