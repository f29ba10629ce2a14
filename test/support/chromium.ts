import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { type Browser, chromium } from 'playwright-core';
import type { Requirement } from './requires.ts';

const onPath = (process.env.PATH ?? '')
  .split(delimiter)
  .flatMap((folder) => [join(folder, 'chromium'), join(folder, 'chromium-browser')]);

export const CHROMIUM: Requirement = {
  name: 'Chromium',
  file: onPath.find((file) => existsSync(file)) ?? '/usr/bin/chromium',
  install: 'apt-get install chromium fonts-liberation',
};

/** A headless browser that can reach only this machine. */
export function startChromium(): Promise<Browser> {
  return chromium.launch({
    executablePath: CHROMIUM.file,
    args: [
      '--disable-gpu',
      '--disable-quic',
      '--no-first-run',
      '--disable-background-networking',
      '--disable-component-update',
      '--disable-sync',
      '--no-proxy-server',
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost',
    ],
  });
}
