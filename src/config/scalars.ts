import { resolve } from 'node:path';
import type { Shape } from './shape.ts';

export type Scalar = { value: unknown } | { problem: string };

/** Reads text as the boolean, number or string that its key expects, whether or not it was quoted. */
export function readScalar(text: string, shape: Shape, folder: string): Scalar {
  const word = text.trim().toLowerCase();
  if (shape.type === 'boolean') {
    if (['true', 'yes', 'on', 'y'].includes(word)) return { value: true };
    if (['false', 'no', 'off', 'n'].includes(word)) return { value: false };
    return { problem: 'must be true or false.' };
  }
  if (shape.type === 'integer') {
    return /^[+-]?\d+(?:\.0+)?$/.test(word)
      ? { value: Number(word) }
      : { problem: 'must be a whole number.' };
  }
  if (shape.type === 'text' && shape.choices) {
    const value = shape.choices.find((choice) => choice.toLowerCase() === word);
    return value === undefined ? { problem: `must be one of: ${shape.choices.join(', ')}.` } : { value };
  }
  if (shape.meta.unit !== 'path') return { value: text };
  return { value: text === '' ? undefined : resolve(folder, text) };
}

/** Whether this is what a template leaves of an unset variable, at a key that has no use for blank text. */
export function meansUnset(text: string, shape: Shape): boolean {
  if (text.trim() !== '' || shape.type === 'any') return false;
  if (shape.type === 'text') return shape.choices !== undefined || shape.meta.unit === 'duration';
  return shape.type !== 'list' || (shape.optional && !shape.takes(text));
}

/** A boolean, or a number that would be written just so: `007` and `1.10` may be passwords, and `no` Norway. */
export function readLiteral(text: string): boolean | number | undefined {
  if (/^(?:true|false)$/i.test(text)) return text.toLowerCase() === 'true';
  const number = Number(text);
  return Number.isFinite(number) && String(number) === text ? number : undefined;
}

/** The schema fills in every other default, but it does not know the folder. */
export function defaultPath({ meta, default: path }: Shape, folder: string): string | undefined {
  return meta.unit === 'path' && typeof path === 'string' && path !== '' ? resolve(folder, path) : undefined;
}
