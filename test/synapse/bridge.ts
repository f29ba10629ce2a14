import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';

export const BRIDGE_TOKEN = 'bridge-token';

/** Synapse's settings for a bridge that acts as `@bridgebot`, and owns `@telegram_*`. */
export function bridgeSettings(): Record<string, unknown> {
  const folder = mkdtempSync(join(tmpdir(), 'mxgate-bridge-'));
  afterAll(() => rmSync(folder, { recursive: true }));
  const file = join(folder, 'bridge.yaml');
  const registration = {
    id: 'telegram',
    url: null,
    as_token: BRIDGE_TOKEN,
    hs_token: 'unused',
    sender_localpart: 'bridgebot',
    namespaces: { users: [{ regex: '@telegram_.*', exclusive: true }] },
  };
  writeFileSync(file, JSON.stringify(registration));
  return { app_service_config_files: [file] };
}
