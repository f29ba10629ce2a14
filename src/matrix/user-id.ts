/** @see https://spec.matrix.org/latest/appendices/#user-identifiers */
export type UserId = `@${string}:${string}`;

export const MAX_USER_ID_LENGTH = 255;

// Room for what trimming and decoding take off. No longer text is worth reading.
const MAX_TYPED_LENGTH = 4 * MAX_USER_ID_LENGTH;

const SERVER_NAME = /^(?:[a-z0-9.-]+|\[[0-9a-f:.]+\])(?::\d{1,5})?$/i;
const NEEDS_ESCAPE = /[^a-z0-9._/+-]+/g;
const ESCAPES = /(?:=[0-9a-f]{2})+/g;

export function isServerName(text: string): boolean {
  return SERVER_NAME.test(text);
}

/** Accepts the localparts of old accounts too, which may hold upper case and any printable ASCII. */
export function isUserId(text: string): text is UserId {
  const parts = splitUserId(text);
  if (!parts || text.length > MAX_USER_ID_LENGTH) return false;
  return /^[!-~]+$/.test(parts.localpart) && isServerName(parts.domain);
}

/** Splits `@localpart:domain` without judging either half. */
export function splitUserId(text: string): { localpart: string; domain: string } | undefined {
  const colon = text.indexOf(':');
  if (!text.startsWith('@') || colon < 0) return undefined;
  return { localpart: text.slice(1, colon), domain: text.slice(colon + 1) };
}

export function localpartOf(userId: UserId): string {
  return userId.slice(1, userId.indexOf(':'));
}

export function domainOf(userId: UserId): string {
  return userId.slice(userId.indexOf(':') + 1);
}

/**
 * Lower-cases a name, and writes each byte that a localpart may not hold as `=xx`.
 * @see https://spec.matrix.org/latest/appendices/#mapping-from-other-character-sets
 */
export function encodeLocalpart(name: string): string {
  return name
    .toLowerCase()
    .replace(NEEDS_ESCAPE, (run) => Buffer.from(run).toString('hex').replace(/../g, '=$&'));
}

/** Undoes `encodeLocalpart`. Text that it cannot have written is a name already, and is only lower-cased. */
export function decodeLocalpart(text: string): string {
  const lowered = text.toLowerCase();
  const name = lowered.replace(ESCAPES, (run) => Buffer.from(run.replaceAll('=', ''), 'hex').toString());
  return encodeLocalpart(name) === lowered ? name : lowered;
}

/** The canonical ID for what someone typed, `Kim` or `@KIM:example.org`. None if it is of another domain. */
export function localUserId(typed: string, domain: string): UserId | undefined {
  const text = typed.trim();
  if (text.length > MAX_TYPED_LENGTH) return undefined;
  const parts = splitUserId(text) ?? { localpart: text, domain };
  if (parts.domain.toLowerCase() !== domain.toLowerCase()) return undefined;

  const name = decodeLocalpart(parts.localpart).trim();
  const userId = `@${encodeLocalpart(name)}:${domain}`;
  return isUserId(userId) && !/[\p{Cc}\p{Cs}]/u.test(name) ? userId : undefined;
}

/** Synapse keeps all-digit localparts for guests, and a leading `_` for bridges. */
export function isReservedLocalpart(localpart: string): boolean {
  return /^(?:\d+$|_)/.test(localpart);
}
