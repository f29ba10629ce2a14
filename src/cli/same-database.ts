import { bearer, call } from '../doctor/call.ts';
import { CONFIG_PATH } from '../doctor/gateway-routes.ts';
import { localGatewayUrl } from '../http/gateway-url.ts';
import type { JsonObject } from '../matrix/json.ts';
import type { Settings } from '../settings.ts';
import { defaultFile, type StorageSettings, storageKey } from '../state/settings.ts';
import { UsageError } from './exit.ts';

const DEADLINE_MS = 5000;

/** Says so if this command has another database than the gateway that gave this reply at `CONFIG_PATH`. */
export function otherDatabaseIn(
  { defaultDatabase: theirs }: JsonObject,
  storage: StorageSettings,
): { problem: string; fix: string } | undefined {
  const ours = defaultFile(storage);
  if (ours === undefined || typeof theirs !== 'string' || theirs === ours) return undefined;
  return {
    problem: `The running mxgate uses the database ${theirs}, but from this folder a command uses ${ours}.`,
    fix: `Set ${storageKey(storage)} to ${theirs} in the config file.`,
  };
}

/** For a command that changes the database. In a stray file, the change would never reach the gateway. @throws UsageError */
export async function requireSameDatabase({ server, internal, storage }: Settings): Promise<void> {
  if (defaultFile(storage) === undefined || server.port === 0) return;
  const running = await call(localGatewayUrl(server) + CONFIG_PATH, {}, bearer(internal.secret), DEADLINE_MS);
  const other = otherDatabaseIn(running.json, storage);
  if (other) throw new UsageError(`${other.problem} Nothing was changed. ${other.fix}`);
}
