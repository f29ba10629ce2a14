import { execFile, execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { expect, it, onTestFinished } from 'vitest';
import { startDaemon } from '../../scripts/servers/daemon.ts';
import { CHROMIUM, startChromium } from '../support/chromium.ts';
import { during } from '../support/lifetime.ts';
import { describeWith, SYNAPSE } from '../support/requires.ts';

const DEMO = ['--import', 'tsx', 'scripts/demo/main.ts'];

describeWith([SYNAPSE], 'the demo', () => {
  it('prints what the README shows, and exits with --once', async () => {
    const { stdout } = await promisify(execFile)(process.execPath, [...DEMO, '--once']);
    const [, shown] = /```text\n(.*?)```/s.exec(readFileSync('README.md', 'utf8')) ?? [];
    expect(stdout).toContain(shown);
    expect(shown).toContain('@rosalind:example.org');
  });

  it('stays up with curl lines that work, and leaves no process after Ctrl-C', async () => {
    const demo = await during(
      startDaemon(process.execPath, DEMO, { detached: true, ready: (output) => output.includes('Ctrl-C') }),
    );
    const [login, search] = (demo.output().match(/curl .*/g) ?? []).map((line) =>
      String(execFileSync('sh', ['-c', line], { stdio: 'pipe' })),
    );
    expect([login, search]).toEqual([
      expect.stringContaining('@kim:example.org'),
      expect.stringContaining('Zoë Marsh'),
    ]);

    const group = -Number(demo.process.pid);
    process.kill(group, 'SIGINT');
    expect(await once(demo.process, 'exit')).toEqual([0, null]);
    await expect
      .poll(() => {
        try {
          return process.kill(group, 0);
        } catch {
          return false;
        }
      })
      .toBe(false);
  });
});

describeWith([SYNAPSE, CHROMIUM], 'the demo in a browser', () => {
  it('prints a link that signs someone in through the page', async () => {
    const demo = await during(
      startDaemon(process.execPath, DEMO, { ready: (output) => output.includes('Ctrl-C') }),
    );
    const browser = await startChromium();
    onTestFinished(() => browser.close());
    const page = await browser.newPage({ locale: 'en-GB' });
    await page.goto(/in a browser: (\S+)/.exec(demo.output())?.[1]);
    await page.getByLabel('User name').fill('zoe@example.org');
    await page.getByLabel('Password').fill('change-me-zoe');
    await page.getByRole('button').click();
    expect(await page.getByText('signed in as').textContent()).toContain('@zoe:example.org');
  });
});
