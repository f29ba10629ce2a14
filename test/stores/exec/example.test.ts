import { mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { loadConfig } from '../../../src/config/load.ts';
import { settingsSchema } from '../../../src/settings.ts';
import { keyedIdentities, storeContract } from '../contract.ts';
import { openExec } from './scripts.ts';

const CONFIG = 'examples/exec/config.yaml';

describe('the exec store on the example script', () => {
  let folder: string;
  beforeAll(() => {
    folder = mkdtempSync(join(tmpdir(), 'mxgate-exec-'));
    writeFileSync(join(folder, 'people.json'), JSON.stringify(keyedIdentities()));
  });
  afterAll(() => rmSync(folder, { recursive: true }));

  const { exec } = parse(readFileSync(CONFIG, 'utf8'));
  const move = async (from: string, to: string) => renameSync(join(folder, from), join(folder, to));

  storeContract({
    kind: 'exec',
    block: () => ({
      ...exec,
      workingDirectory: 'examples/exec',
      env: { PEOPLE: join(folder, 'people.json') },
      timeout: '30s',
    }),
    server: () => ({ halt: () => move('people.json', 'away'), resume: () => move('away', 'people.json') }),
  });

  it('loads the example config without a warning, with its folder as the working directory', () => {
    expect(loadConfig(CONFIG, settingsSchema)).toMatchObject({
      warnings: [],
      config: { exec: { workingDirectory: resolve('examples/exec') } },
    });
  });

  it("runs the manual's example", async () => {
    const [, yaml] = /```yaml\n(.*?)```/s.exec(readFileSync('docs/topics/stores/exec.md', 'utf8')) ?? [];
    const { store } = await openExec(parse(yaml).exec);
    const userId = '@ros:example.org';
    expect(await store.authenticate?.(userId, 'change-me-ros')).toMatchObject({ person: { userId } });
    expect(await store.lookup?.({ medium: 'email', address: 'ros@example.org' })).toMatchObject({ userId });
  });
});
