import type { CommandSpec } from './command-specs.ts';
import { insideJsonString, type Values } from './tokens.ts';

// Besides newlines and tabs, common languages split lines at form feeds, U+0085 and U+2028.
const BREAKS_PLAIN_TEXT = /[\p{Cc}\p{Zl}\p{Zp}]/u;

/** What one call asks, in each form that a command can take it. */
export interface Request {
  readonly values: Values;
  readonly json: object;
  /** Lines of tab-separated fields. */
  readonly plain: readonly (readonly string[])[];
  /** What follows the last line. */
  readonly ending: '' | '\n';
}

export interface Invocation {
  readonly command: string;
  readonly args: readonly string[];
  readonly env: Readonly<Record<string, string>>;
  readonly input: string;
}

/** A value that this command cannot be given safely, and the key that decides so. */
export interface UnsafeValue {
  readonly key: string;
  readonly problem: string;
}

export function fitsPlainText(value: string): boolean {
  return !BREAKS_PLAIN_TEXT.test(value);
}

/** Puts the values in their places, if none of them can change what the command takes for structure. */
export function invocationOf(spec: CommandSpec, request: Request): Invocation | UnsafeValue {
  const fill = (template: string): string => spec.tokens.fill(template, request.values);
  const args = spec.args.map(fill);
  const env = Object.fromEntries(Object.entries(spec.env).map(([name, value]) => [name, fill(value)]));

  const isKnownMedium = request.values.medium === 'email' || request.values.medium === 'msisdn';
  if (!isKnownMedium && spec.tokens.namesIn(spec.command).includes('medium'))
    return { key: 'command', problem: 'only email and msisdn may choose the program' };
  if ([...args, ...Object.values(env)].some((text) => text.includes('\0')))
    return { key: 'input.type', problem: 'only JSON input can hold a NUL' };
  if (!spec.insecureDashArguments && makesOption(spec.args, args))
    return { key: 'args', problem: 'it starts with "-" and no "--" comes before it' };

  const input = inputOf(spec, request);
  if (input === undefined)
    return {
      key: 'input.type',
      problem: 'plain input cannot hold its line break, control character or quote',
    };
  return { command: fill(spec.command), args, env, input };
}

// A user name of `--help` makes most programs exit with 0.
function makesOption(templates: readonly string[], args: readonly string[]): boolean {
  const end = templates.includes('--') ? templates.indexOf('--') : undefined;
  return args.slice(0, end).some((arg, index) => arg.startsWith('-') && !templates[index]?.startsWith('-'));
}

function inputOf({ input: { type, template }, tokens }: CommandSpec, request: Request): string | undefined {
  const { values, json, plain, ending } = request;
  if (type === undefined) return '';
  if (type === 'json')
    return template === undefined ? JSON.stringify(json) : tokens.fill(template, values, insideJsonString);

  if (template === undefined) {
    if (!plain.flat().every(fitsPlainText)) return undefined;
    return plain.map((fields) => fields.join('\t')).join('\n') + (plain.length > 0 ? ending : '');
  }
  // Nothing says how the reader of a plain template wants a quote escaped.
  const quotes = [...`"'`].filter((quote) => template.includes(quote));
  const marks = quotes.length > 0 ? [...quotes, '\\'] : [];
  const fits = (value = ''): boolean => fitsPlainText(value) && !marks.some((mark) => value.includes(mark));
  return tokens.namesIn(template).every((name) => fits(values[name]))
    ? tokens.fill(template, values)
    : undefined;
}
