import { createHash } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import { isSameSecret } from '../../../../matrix/secret.ts';
import type { PasswordTest } from './password-test.ts';

const ALPHABET = './0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz';
const FORMAT = /^\$[PH]\$([5-9A-S])(.{8})([./\dA-Za-z]{22})$/;
const MAX_PASSWORD_BYTES = 4096;
const ROUNDS_PER_TURN = 64;

/** The portable hashes of phpass: `$P$` in WordPress before 6.8, `$H$` in phpBB. */
export function readPhpass(hash: string): PasswordTest | undefined {
  const [, cost, salt, expected] = FORMAT.exec(hash) ?? [];
  if (!cost || !salt || !expected) return undefined;

  return async (password, signal) => {
    const secret = Buffer.from(password);
    if (secret.length > MAX_PASSWORD_BYTES) return false;

    let digest = createHash('md5').update(salt).update(secret).digest();
    for (let round = 2 ** ALPHABET.indexOf(cost); round > 0; round--) {
      // Node has no MD5 chain that runs off the main thread, so other work gets a turn in between.
      if (round % ROUNDS_PER_TURN === 0) await setImmediate(undefined, { signal });
      digest = createHash('md5').update(digest).update(secret).digest();
    }
    return isSameSecret(encode(digest), expected);
  };
}

// The digest as one little-endian number, six bits at a time from the low end.
function encode(digest: Buffer): string {
  const number = digest.readBigUInt64LE(0) | (digest.readBigUInt64LE(8) << 64n);
  return Array.from({ length: 22 }, (_, at) => ALPHABET[Number((number >> BigInt(6 * at)) & 63n)]).join('');
}
