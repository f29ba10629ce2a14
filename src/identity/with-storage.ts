import { createLogger } from '../observability/logger.ts';
import { State } from '../state/state.ts';
import { SigningKeys } from './keys/signing-keys.ts';
import type { IdentitySettings } from './needs.ts';

/** The state and the keys for the length of a command, which reports their faults itself. */
export async function withStorage<Result>(
  settings: IdentitySettings,
  use: (state: State, keys: SigningKeys) => Promise<Result>,
): Promise<Result> {
  const log = createLogger('off', process.stderr);
  const state = new State(settings.storage, log);
  return use(state, new SigningKeys(settings.key.path, state, log)).finally(() => state.close());
}
