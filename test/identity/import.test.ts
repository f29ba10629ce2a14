import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { UNUSED_KEYS } from '../../src/config/unused-keys.ts';
import { verifyJson } from '../../src/matrix/signed-json.ts';
import { configFile, mxgate } from '../support/command.ts';
import { identityGateway, KIM_ID, runSql, stateIn, V2 } from '../support/identity.ts';
import { folderWith } from '../support/lifetime.ts';
import { ma1sdKeys, ma1sdTables } from '../support/ma1sd.ts';

function ma1sdInstallation() {
  const keys = ma1sdKeys();
  const file = join(folderWith(), 'store.db');
  for (const statement of ma1sdTables(keys.retired.publicKey)) runSql(file, statement);
  return { keys, file, config: { ...stateIn(file), 'key.path': keys.path } };
}

const runImport = (config: object, ...flags: string[]) =>
  mxgate(['import-ma1sd', '-c', configFile(config), ...flags]);

describe('mxgate import-ma1sd', () => {
  it("brings invites and terms over with ma1sd's own config, and a second run brings nothing back", async () => {
    const { keys, file, config } = ma1sdInstallation();
    expect(await runImport(config)).toMatchObject({
      status: 0,
      stdout:
        'Invites: 2 imported, 0 imported before, 1 unusable.\nAccepted terms: 1 imported, 0 imported before, 0 unusable.\n',
    });

    const policies = {
      terms: { version: '1', terms: { en: { name: 'Terms', url: 'https://example.org/terms' } } },
    };
    const { homeserver, signIn } = await identityGateway({ ...config, policy: { policies } });
    expect((await (await signIn()).call(`${V2}/account`)).status).toBe(200);
    const waiting = () => runSql(file, 'SELECT token FROM mxgate_invites');
    await expect.poll(waiting).toEqual([{ token: 'TokenOfOld' }]);
    const [{ signed, room_id }] = homeserver.deliveries()[0].invites;
    expect([room_id, signed.mxid, signed.token]).toEqual(['!a:example.org', KIM_ID, 'TokenOfKim']);
    expect(verifyJson(signed, 'example.org', keys.retired)).toBe(true);

    const again = JSON.parse((await runImport(config, '--json')).stdout);
    expect(again).toMatchObject({ invites: { imported: 0, known: 2 }, terms: { imported: 0, known: 1 } });
    expect(waiting()).toEqual([{ token: 'TokenOfOld' }]);
    expect(runSql(file, 'SELECT id FROM invite_3pid')).toHaveLength(3);
  });

  it('only reads a database given with --from, and holds invites back until it has their key', async () => {
    const { keys, file } = ma1sdInstallation();
    const before = readFileSync(file);
    const state = stateIn(join(folderWith(), 'state.db'));
    const keyless = await runImport(state, '--from', file);
    expect(keyless).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/2 left out, as key.path lacks/),
    });
    const keyed = await runImport({ ...state, 'key.path': keys.path }, '--from', file);
    expect(keyed).toMatchObject({ status: 0, stdout: expect.stringContaining('Invites: 2 imported') });
    expect(readFileSync(file).equals(before)).toBe(true);
  });

  it("says so if the database is missing or not ma1sd's, and makes none", async () => {
    const folder = folderWith({ 'empty.db': '' });
    const state = join(folder, 'state.db');
    expect(await runImport(stateIn(state))).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/does not exist.*--from/),
    });
    const other = await runImport(stateIn(state), '--from', join(folder, 'empty.db'));
    expect(other).toMatchObject({ status: 2, stderr: expect.stringContaining('no table invite_3pid') });
    expect(existsSync(state)).toBe(false);
  });
});

describe('the page on moving from ma1sd', () => {
  it('names every key that is unused', () => {
    const page = readFileSync(new URL('../../docs/setup/from-ma1sd.md', import.meta.url), 'utf8');
    expect(UNUSED_KEYS.filter((key) => !page.includes(`\`${key}\``))).toEqual([]);
  });
});
