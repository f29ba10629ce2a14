import { z } from 'zod';
import { type VerifyKey, verifyJson } from '../matrix/signed-json.ts';
import { cached, type Expiring } from './cached.ts';
import type { CallHomeserver } from './homeservers.ts';
import type { Failure } from './reply.ts';

// Short, so that a new key works and a withdrawn one stops without any logic for rotation.
const TTL_MS = 60_000;
const MAX_KEYS = 16;

const keysSchema = z.object({
  server_name: z.string(),
  valid_until_ts: z.number(),
  verify_keys: z.record(z.string(), z.object({ key: z.string() })),
});

export type ServerKeys = { kind: 'found'; keys: VerifyKey[] } | Failure;

/**
 * Makes the function that gives a homeserver's current signing keys. It asks that server, never a notary.
 * @see https://spec.matrix.org/latest/server-server-api/#publishing-keys
 */
export function serverKeys(callHomeserver: CallHomeserver): (serverName: string) => Promise<ServerKeys> {
  return cached(async (serverName: string): Promise<Expiring<ServerKeys>> => {
    const reply = await callHomeserver(serverName, { path: '/_matrix/key/v2/server' });
    if (reply.kind !== 'answered') return { value: reply, ttlMs: 0 };

    const published = keysSchema.safeParse(reply.json).data;
    if (published?.server_name !== serverName || published.valid_until_ts <= Date.now()) {
      return { value: { kind: 'unreachable', reason: 'it publishes no current keys in its name' }, ttlMs: 0 };
    }
    const keys = Object.entries(published.verify_keys)
      .slice(0, MAX_KEYS)
      .map(([id, { key }]) => ({ id, publicKey: key }))
      .filter((key) => verifyJson(reply.json, serverName, key));
    return { value: { kind: 'found', keys }, ttlMs: Math.min(TTL_MS, published.valid_until_ts - Date.now()) };
  });
}
