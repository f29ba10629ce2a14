import type { ArgsOf, CallbackName, ResultOf } from './callback-table.ts';
import type { Registry } from './registry.ts';
import { FAILED } from './runner.ts';

/** A module could not say, and its `onFailure` is `deny`. */
export const FAIL = { action: 'fail' } as const;

export type CheckName = {
  [Name in CallbackName]: ResultOf<Name> extends { action: string } ? Name : never;
}[CallbackName];

export interface Outcome<Result> {
  /** The answer that ended the chain, if one did. */
  readonly decisive: Result | typeof FAIL | undefined;
  /** The `allow` answers before it. */
  readonly allowed: readonly Result[];
  /** Whether a module that fails open was passed over. */
  readonly skipped: boolean;
}

/**
 * Asks each module in turn, until one says something other than `allow`.
 * With `mustNotFail`, a module that fails is passed over whatever its `onFailure` says.
 */
export async function runChecks<Name extends CheckName>(
  registry: Registry,
  name: Name,
  args: ArgsOf<Name>,
  { mustNotFail = false } = {},
): Promise<Outcome<ResultOf<Name>>> {
  const allowed: ResultOf<Name>[] = [];
  let skipped = false;
  for (const { call, failsOpen } of registry.handlers(name)) {
    const result = await call(args);
    if (result === FAILED && !failsOpen && !mustNotFail) return { decisive: FAIL, allowed, skipped };
    if (result === FAILED) skipped = true;
    else if (isAllow(result)) allowed.push(result);
    else return { decisive: result, allowed, skipped };
  }
  return { decisive: undefined, allowed, skipped };
}

/** Calls every module in turn, and gives the results of those that did not fail. */
export async function runAll<Name extends CallbackName>(
  registry: Registry,
  name: Name,
  args: ArgsOf<Name>,
): Promise<ResultOf<Name>[]> {
  const results: ResultOf<Name>[] = [];
  for (const { call } of registry.handlers(name)) {
    const result = await call(args);
    if (result !== FAILED) results.push(result);
  }
  return results;
}

function isAllow(result: unknown): boolean {
  return Reflect.get(Object(result), 'action') === 'allow';
}
