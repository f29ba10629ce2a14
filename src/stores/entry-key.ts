import { z } from 'zod';

const MAX_KEY_LENGTH = 255;

export const KEY_RULE = `at most ${MAX_KEY_LENGTH} characters of text, without control characters`;

/** A key as a back end or a module sends it. Any other type is a member that only happens to be called `key`. */
export const sentKey = z
  .union([z.string(), z.int().transform(String)])
  .optional()
  .catch(undefined);

/** U+FFFD is what binary data turns into, and would make different keys equal. */
export function isUsableKey(written: string | null | undefined): boolean {
  const key = written?.trim() ?? '';
  return key.length <= MAX_KEY_LENGTH && !/[\p{Cc}\p{Cs}\uFFFD]/u.test(key);
}
