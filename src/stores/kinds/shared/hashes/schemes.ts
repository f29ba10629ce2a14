import { createHmac } from 'node:crypto';
import type { PasswordTest } from './password-test.ts';
import { readPbkdf2 } from './pbkdf2.ts';
import { readPhpass } from './phpass.ts';

// Native work cannot be called off, so costs that would hold a thread for minutes are not accepted.
const BCRYPT = /^\$2[aby]\$(?:0[4-9]|1[0-8])\$[./A-Za-z\d]{53}$/;
const ARGON2 = /^\$argon2(?:id|i|d)\$(?:v=\d+\$)?((?:[mtp]=\d+,?){3})\$[A-Za-z\d+/]{11,}\$[A-Za-z\d+/]{22,}$/;
const ARGON2_LIMITS = new Map([
  ['m', 2 * 1024 * 1024],
  ['t', 64],
  ['p', 255],
]);

/** None if the text is not a hash of a known scheme. It is never taken for a password in clear. */
export function readHash(hash: string): PasswordTest | undefined {
  return (
    readBcrypt(hash) ?? readWordpressBcrypt(hash) ?? readArgon2(hash) ?? readPhpass(hash) ?? readPbkdf2(hash)
  );
}

function readBcrypt(hash: string): PasswordTest | undefined {
  if (!BCRYPT.test(hash)) return undefined;
  return async (password) => (await import('@node-rs/bcrypt')).verify(password, hash);
}

/** WordPress 6.8 and later digest the password first, since bcrypt reads only 72 bytes. */
function readWordpressBcrypt(hash: string): PasswordTest | undefined {
  const test = hash.startsWith('$wp$') ? readBcrypt(hash.slice('$wp'.length)) : undefined;
  return (
    test &&
    ((password, signal) => test(createHmac('sha384', 'wp-sha384').update(password).digest('base64'), signal))
  );
}

function readArgon2(hash: string): PasswordTest | undefined {
  const costs = ARGON2.exec(hash)?.[1]?.split(',');
  const isBearable = (cost: string): boolean =>
    Number(cost.slice(2)) <= (ARGON2_LIMITS.get(cost.charAt(0)) ?? 0);
  if (!costs?.every(isBearable)) return undefined;
  return async (password) => (await import('@node-rs/argon2')).verify(hash, password);
}
