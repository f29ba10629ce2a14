import { dirname, resolve } from 'node:path';
import type { z } from 'zod';
import { createExpander } from './placeholders.ts';
import { readText } from './read-text.ts';
import { type Finding, type KeyPath, Report } from './report.ts';
import { type Shape, shapeOf, shapeWithin, valueWithin } from './shape.ts';
import { parseSyntax } from './syntax.ts';
import { TreeReader } from './tree-reader.ts';

export interface Loaded<Config> {
  config: Config;
  /** What the schema was given: plain data, from which another process can get the same config. */
  tree: unknown;
  warnings: readonly Finding[];
}

export interface Parsed<Config> extends Loaded<Config> {
  /** The line of a key, or else of the nearest section around it. */
  lineOf(path: KeyPath): number | undefined;
}

// ma1sd's manual writes `${server.name}` in DNS overwrites, and relies on this default.
const IMPLIED_KEYS = { 'server.name': '${matrix.domain}' };

/** @throws ConfigError with every mistake in the file. */
export function loadConfig<Config>(
  file: string,
  schema: z.ZodType<Config>,
  env = process.env,
): Parsed<Config> {
  const source = readText(file);
  if ('text' in source) return parseConfig(source.text, file, schema, env);

  const report = new Report(file);
  report.mistake(source.line, [], source.problem);
  throw report.toError();
}

/** @throws ConfigError with every mistake in the text. */
export function parseConfig<Config>(
  text: string,
  file: string,
  schema: z.ZodType<Config>,
  env = process.env,
): Parsed<Config> {
  const report = new Report(file);
  const written = parseSyntax(text, report);
  if (!written) throw report.toError();

  const folder = dirname(resolve(file));
  const reader = new TreeReader(
    report,
    createExpander(written, { folder, env, implied: IMPLIED_KEYS }),
    folder,
  );
  const shape = shapeOf(schema);
  const tree = reader.read([{ line: 1, value: written }], shape, []);

  const result = schema.safeParse(tree);
  for (const issue of result.error?.issues ?? []) {
    if (report.covers(issue.path)) continue;
    report.mistake(reader.lineOf(issue.path) ?? 1, issue.path, explain(issue, shape, tree));
  }
  if (!result.success || report.hasMistakes) throw report.toError();
  const warnings = report.warnings((path) => isInUse(path, tree, result.data));
  return { config: result.data, tree, warnings, lineOf: (path) => reader.lineOf(path) };
}

// The schema drops the block of a store that is switched off.
function isInUse([step, ...rest]: KeyPath, tree: unknown, config: unknown): boolean {
  if (step === undefined) return true;
  const [written, kept] = [valueWithin(tree, step), valueWithin(config, step)];
  return typeof written !== 'object' || (kept !== undefined && isInUse(rest, written, kept));
}

function explain(issue: z.core.$ZodIssue, root: Shape, tree: unknown): string {
  let shape: Shape | undefined = root;
  let value = tree;
  for (const step of issue.path) {
    shape = shape && shapeWithin(shape, step, value);
    value = valueWithin(value, step);
  }
  const hint = shape?.meta.description ?? '';

  switch (issue.code) {
    case 'invalid_type':
      return value === undefined ? `is required. ${hint}`.trim() : 'is out of range.';
    case 'too_small':
      if (issue.origin === 'number') return `must be at least ${issue.minimum}.`;
      return issue.minimum === 1
        ? `must not be empty. ${hint}`.trim()
        : `needs at least ${issue.minimum} characters.`;
    case 'too_big':
      return `must be at most ${issue.maximum}.`;
    case 'invalid_key':
      return issue.issues[0]?.message ?? issue.message;
    default:
      return issue.message;
  }
}
