import { pbkdf2, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';
import type { PasswordTest } from './password-test.ts';

const MAX_ITERATIONS = 10_000_000;
// A hash that a narrow column cut short would let many passwords in.
const MIN_KEY_BYTES = 16;

/** Each pattern captures the digest's name, the iterations, the salt and the key. */
const FORMATS = [
  // Django
  { pattern: /^pbkdf2_(sha1|sha256|sha512)\$(\d+)\$([^$]+)\$([^$]+)$/, salt: 'utf8', key: 'base64' },
  // Werkzeug
  { pattern: /^pbkdf2:(sha1|sha256|sha512):(\d+)\$([^$]+)\$([^$]+)$/, salt: 'utf8', key: 'hex' },
  // Passlib, and the PHC string format
  {
    pattern: /^\$pbkdf2(?:-(sha1|sha256|sha512))?\$(?:i=)?(\d+)(?:,l=\d+)?\$([^$]+)\$([^$]+)$/,
    salt: 'base64',
    key: 'base64',
  },
] as const;

export function readPbkdf2(hash: string): PasswordTest | undefined {
  const format = FORMATS.find(({ pattern }) => pattern.test(hash));
  if (!format) return undefined;

  const [, digest = 'sha1', count, saltText = '', keyText = ''] = format.pattern.exec(hash) ?? [];
  const [iterations, salt, key] = [Number(count), bytes(saltText, format.salt), bytes(keyText, format.key)];
  if (iterations < 1 || iterations > MAX_ITERATIONS || key.length < MIN_KEY_BYTES) return undefined;
  return async (password) =>
    timingSafeEqual(await promisify(pbkdf2)(password, salt, iterations, key.length, digest), key);
}

function bytes(text: string, encoding: BufferEncoding): Buffer {
  // Passlib writes base64 with a dot for the plus sign.
  return Buffer.from(encoding === 'base64' ? text.replaceAll('.', '+') : text, encoding);
}
