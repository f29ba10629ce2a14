import { z } from 'zod';
import { readText } from './read-text.ts';

const UNITS: Record<string, number> = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000, ms: 1 };
const DURATION_PART = /(\d+(?:\.\d+)?) ?(ms|[dhms])/g;
// A longer timer would fire at once.
const MAX_DURATION_MS = 2 ** 31 - 1;

/** Text such as `500ms`, `2s` or `1h 30m`, as milliseconds. */
export function duration(minimumMs = 1): z.ZodType<number, string> {
  return z
    .string()
    .trim()
    .meta({ unit: 'duration' })
    .refine((text) => text === '0' || (text !== '' && text.replace(DURATION_PART, '').trim() === ''), {
      error: 'must be a time with its unit, such as 500ms, 2s or 5m.',
      abort: true,
    })
    .transform(toMilliseconds)
    .refine((ms) => ms >= minimumMs && ms <= MAX_DURATION_MS, `must be between ${minimumMs}ms and 24d.`);
}

function toMilliseconds(text: string): number {
  const parts = [...text.matchAll(DURATION_PART)];
  return Math.round(parts.reduce((sum, [, count, unit = '']) => sum + Number(count) * (UNITS[unit] ?? 0), 0));
}

export function formatDuration(ms: number): string {
  const [unit, size] = Object.entries(UNITS).find(([, size]) => ms >= size && ms % size === 0) ?? ['ms', 1];
  return `${ms / size}${unit}`;
}

export const text = z.string().trim().min(1);

export const secret = z.string().meta({ secret: true });

/** Settings that only a module understands. Any of them may be a secret. */
export const freeForm = z.record(z.string(), z.unknown()).default({}).meta({ secret: true });

/** An optional key that ma1sd's files leave blank. */
export function blankable<Schema extends z.ZodType>(schema: Schema) {
  return z.preprocess((value) => (value === '' ? undefined : value), schema.optional());
}

export const port = z.int().min(1).max(65_535);

export function isHttpUrl(text: string): boolean {
  return /^https?:\/\/[^/]/i.test(text) && URL.canParse(text);
}

export const httpUrl = z
  .string()
  .trim()
  .refine(isHttpUrl, 'must be a URL that starts with http:// or https://.');

/** The path of a PEM file with the certificates of one or more authorities. */
export const caFile = z
  .string()
  .meta({ unit: 'path' })
  .superRefine((path, context) => {
    const file = readText(path);
    if ('problem' in file && file.line === undefined)
      context.addIssue(`names ${path}, which ${file.problem}`);
    else if ('problem' in file || !file.text.includes('-----BEGIN CERTIFICATE-----'))
      context.addIssue(
        'must name a PEM certificate file. To convert a binary .cer file, run: openssl x509 -inform der -in ca.cer -out ca.pem',
      );
  });

/** Adapts a parser that throws into a check whose message is the parser's. */
export function parsedBy<Input = string>(
  parse: (text: Input) => unknown,
): (text: Input, context: z.RefinementCtx) => void {
  return (text, context) => {
    try {
      parse(text);
    } catch (error) {
      context.addIssue(error instanceof Error ? error.message : String(error));
    }
  };
}
