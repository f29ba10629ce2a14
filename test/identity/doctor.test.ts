import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { freePort } from '../../scripts/servers/ports.ts';
import { call } from '../../src/doctor/call.ts';
import type { Site } from '../../src/doctor/checks.ts';
import { examineIdentity } from '../../src/identity/doctor/examine.ts';
import { targeting } from '../support/command.ts';
import { settingsFrom } from '../support/gateway.ts';
import { identityGateway, stateIn } from '../support/identity.ts';
import { during, folderWith } from '../support/lifetime.ts';
import { ma1sdKeys } from '../support/ma1sd.ts';
import { startRecorder } from '../support/recorder.ts';

async function examine(config: object, url?: string) {
  const site: Site = {
    url,
    gateway: call,
    homeservers: url ? [{ origin: url, call, logins: 'password', module: undefined }] : [],
  };
  const lines: string[] = [];
  for await (const diagnosis of examineIdentity(settingsFrom(config), site))
    if (diagnosis.status !== 'skip') lines.push(Object.values(diagnosis).join(' '));
  return lines;
}

describe("the doctor's identity checks", () => {
  it('pass a sound setup without making the state', async () => {
    const { file, homeserver, gateway } = await identityGateway();
    const config = { ...stateIn(file), ...targeting(homeserver.url), 'key.path': ma1sdKeys().path };
    expect(await examine(config, gateway.url)).toEqual([
      expect.stringMatching(/^state ok .* will be made/),
      expect.stringMatching(/^keys ok It signs with ed25519:q-7/),
      expect.stringMatching(/^identity ok The homeserver/),
      expect.stringMatching(/^identity ok .* reaches mxgate/),
    ]);
    expect(existsSync(file)).toBe(false);
  });

  it('name the key to mend for each fault', async () => {
    const notFound = await during(startRecorder(() => [404, { errcode: 'M_UNRECOGNIZED' }]));
    const { path } = ma1sdKeys();
    writeFileSync(join(path, 'current'), '{"serial":"gone"}');
    const config = {
      ...stateIn(join(folderWith({ obstacle: '' }), 'obstacle', 'state.db')),
      ...targeting(notFound.url),
      'key.path': path,
      'threepid.medium.email': {
        'identity.from': 'matrix@example.org',
        'connectors.smtp': { host: '127.0.0.1', port: await freePort() },
      },
    };
    expect(await examine(config, notFound.url)).toEqual([
      expect.stringMatching(/^state warn .*storage.provider.sqlite.database/),
      expect.stringMatching(/^keys fail .*key.path/),
      expect.stringMatching(/^mail fail .*ECONNREFUSED.*connectors.smtp/),
      expect.stringMatching(/^identity warn .*404.*dns.overwrite.homeserver.federation/),
      expect.stringMatching(/^identity warn .*does not reach mxgate/),
      expect.stringMatching(/^identity warn Links in mails .*server.publicUrl/),
    ]);
  });

  it('count the invites that cannot be delivered', async () => {
    const { file, signIn, sql } = await identityGateway();
    await (await signIn()).invite('stranger@home.example');
    sql('UPDATE mxgate_invites SET attempts = 5');
    expect(await examine(stateIn(file))).toEqual([
      expect.stringMatching(/^state warn .*Failing to be delivered: 1/),
    ]);
  });
});
