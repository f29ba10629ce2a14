import { basename } from 'node:path';
import type { CommandSpec } from './command-specs.ts';
import { insideJsonString, TOKEN_NAMES, type TokenName } from './tokens.ts';

type Mistake = [key: string, message: string];

// Nobody outside chooses these freely: `medium` is held to `email` and `msisdn` there.
const SAFE_IN_COMMAND: readonly TokenName[] = ['domain', 'type', 'medium'];
const SHELLS = /^(?:ba|da|k|z|a)?sh$/;
const PROBE = 'x"';

/** What would let a value choose the program or the form of its input, or let any password pass. */
export function* commandMistakes(spec: CommandSpec): Generator<Mistake> {
  const { command, args, input, exit, tokens } = spec;
  if (tokens.namesIn(command).some((name) => !SAFE_IN_COMMAND.includes(name)))
    yield ['command', 'would let what a user types choose the program. Move the token to args or env.'];

  const script = args.findIndex((arg) => /^-[a-z]*c$/.test(arg)) + 1;
  if (SHELLS.test(basename(command)) && script > 0 && tokens.namesIn(args[script] ?? '').length > 0)
    yield ['args', 'would run what a user types as shell code. Pass the token in env, and use "$NAME".'];

  if (input.type === 'json' && input.template !== undefined && !isSoundJson(spec, input.template))
    yield ['input.template', 'must be JSON, with each token inside the quotes of a value.'];

  // `failure` is [1] unless set, and an admin who lists 1 as a success means that.
  if (exit.failure.some((status) => status !== 1 && exit.success.includes(status)))
    yield ['exit.failure', 'shares a status with exit.success. Give each its own.'];

  if (spec.capability === 'auth' && !getsPassword(spec))
    yield ['input.type', 'is needed, or the password token in env: the command never gets the password.'];
}

function isSoundJson({ tokens }: CommandSpec, template: string): boolean {
  const probes = Object.fromEntries(TOKEN_NAMES.map((name) => [name, PROBE]));
  const keys: string[] = [];
  try {
    JSON.parse(tokens.fill(template, probes, insideJsonString), (key) => keys.push(key));
  } catch {
    return false;
  }
  return !keys.some((key) => key.includes(PROBE));
}

function getsPassword({ args, env, input, tokens }: CommandSpec): boolean {
  if (input.type && input.template === undefined) return true;
  const templates = [...args, ...Object.values(env), (input.type && input.template) ?? ''];
  return templates.some((template) => tokens.namesIn(template).includes('password'));
}
