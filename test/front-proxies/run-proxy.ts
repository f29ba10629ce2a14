import { chmodSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { startDaemon } from '../../scripts/servers/daemon.ts';
import { acceptsConnections, freePort } from '../../scripts/servers/ports.ts';

/** What stands behind a proxy under test, and its certificate. */
export interface Wiring {
  gatewayPort: number;
  homeserverPort: number;
  certFile: string;
  keyFile: string;
  masPort?: number;
  /** Shipped files to copy to `mxgate.d/`. */
  dropIns?: string[];
  /** Keeps the 2 s after which a proxy takes mxgate for frozen. A busy machine can miss them, so the default is 20 s. */
  keepsShortDeadlines?: boolean;
}

export interface FrontProxy {
  readonly url: string;
  readonly port: number;
  /** All access logs, joined. A line appears shortly after its reply. */
  accessLog(): string;
  stop(): Promise<void>;
}

/** A file of this repository, by its path from the top. */
export function shipped(path: string): string {
  return readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');
}

/** Runs a web server from a temporary folder. The path of its config file follows `args`. */
export async function runProxy(
  command: string,
  wiring: Wiring,
  plan: (folder: string, port: number) => { args: string[]; config: string; env?: NodeJS.ProcessEnv },
): Promise<FrontProxy> {
  const port = await freePort();
  const folder = mkdtempSync(join(tmpdir(), 'mxgate-proxy-'));
  const removeFolder = () => rmSync(folder, { recursive: true, force: true });
  // Started by root, the workers run as another user.
  chmodSync(folder, 0o755);

  const { args, config, env } = plan(folder, port);
  const file = join(folder, 'main.conf');
  writeFileSync(file, localise(config, wiring, folder));
  for (const path of wiring.dropIns ?? []) {
    mkdirSync(join(folder, 'mxgate.d'), { recursive: true });
    writeFileSync(join(folder, 'mxgate.d', basename(path)), localise(shipped(path), wiring, folder));
  }
  const daemon = await startDaemon(command, [...args, file], {
    // Apache signals its whole process group when it stops.
    detached: true,
    env,
    ready: () => acceptsConnections(port),
  }).catch((error) => {
    removeFolder();
    throw error;
  });

  return {
    url: `https://127.0.0.1:${port}`,
    port,
    accessLog: () =>
      readdirSync(folder)
        .filter((name) => name.endsWith('access.log'))
        .map((name) => readFileSync(join(folder, name), 'utf8'))
        .join(''),
    stop: () => daemon.stop().then(removeFolder),
  };
}

function localise(config: string, wiring: Wiring, folder: string): string {
  return config
    .replaceAll(/(?<=timeout[ =]|ping=)2(?!\d)/g, wiring.keepsShortDeadlines ? '2' : '20')
    .replaceAll('127.0.0.1:8090', `127.0.0.1:${wiring.gatewayPort}`)
    .replaceAll('127.0.0.1:8008', `127.0.0.1:${wiring.homeserverPort}`)
    .replaceAll('127.0.0.1:8080', `127.0.0.1:${wiring.masPort}`)
    .replaceAll('/etc/letsencrypt/live/matrix.example.org/fullchain.pem', wiring.certFile)
    .replaceAll('/etc/letsencrypt/live/matrix.example.org/privkey.pem', wiring.keyFile)
    .replaceAll(/\/var\/log\/(?:nginx|apache2|caddy)/g, folder);
}
