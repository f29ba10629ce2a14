import type { Capability } from '../../settings.ts';
import type { CommandSettings } from './command-settings.ts';
import { type TokenName, Tokens, type Values } from './tokens.ts';

const ACCOUNT = ['localpart', 'domain', 'mxid'] as const;

interface CommandBlocks {
  env: Record<string, string>;
  token: Values;
  auth: CommandSettings;
  directory: { search: Record<'byName' | 'byThreepid', CommandSettings> };
  identity: { lookup: Record<'single' | 'bulk', CommandSettings> };
  profile: Record<'displayName' | 'threePid' | 'role', CommandSettings>;
}

/** One command block, with the store's own `env` and `token` beneath it. */
export interface CommandSpec extends CommandSettings {
  /** Where it is within the store's block. */
  readonly key: string;
  readonly capability: Capability;
  readonly tokens: Tokens;
}

/** Each command of a store. One that names no program is absent. */
export function commandSpecs({ auth, directory, identity, profile, env, token }: CommandBlocks) {
  function spec(
    capability: Capability,
    path: string,
    block: CommandSettings,
    names: readonly TokenName[],
  ): CommandSpec | undefined {
    if (block.command === '') return undefined;
    const tokens = new Tokens(names, block.token, token);
    return { ...block, key: capability + path, capability, tokens, env: { ...env, ...block.env } };
  }

  return {
    auth: spec('auth', '', auth, [...ACCOUNT, 'password']),
    byName: spec('directory', '.search.byName', directory.search.byName, ['type', 'query']),
    byThreepid: spec('directory', '.search.byThreepid', directory.search.byThreepid, ['type', 'query']),
    single: spec('identity', '.lookup.single', identity.lookup.single, ['medium', 'address']),
    bulk: spec('identity', '.lookup.bulk', identity.lookup.bulk, []),
    displayName: spec('profile', '.displayName', profile.displayName, ACCOUNT),
    threePid: spec('profile', '.threePid', profile.threePid, ACCOUNT),
    role: spec('profile', '.role', profile.role, ACCOUNT),
  };
}
