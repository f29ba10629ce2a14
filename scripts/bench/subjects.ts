import { readdirSync, readFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { type Daemon, startDaemon } from '../servers/daemon.ts';
import { acceptsConnections, freePort } from '../servers/ports.ts';

const MS_PER_TICK = 10;

/** A server under measurement. A peer has no process that we know of. */
export interface Subject {
  readonly port: number;
  readonly host?: string;
  readonly daemon?: Daemon;
}

export type OwnSubject = Subject & { daemon: Daemon };

const near = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

async function start(command: string, args: string[], port: number): Promise<OwnSubject> {
  return { port, daemon: await startDaemon(command, args, { ready: () => acceptsConnections(port) }) };
}

export function startStandIn(port: number): Promise<OwnSubject> {
  return start(process.execPath, [near('stand-in.mjs'), String(port)], port);
}

export async function startBareProxy(homeserver: Subject): Promise<OwnSubject> {
  const port = await freePort();
  return start(process.execPath, [near('bare-proxy.mjs'), String(port), String(homeserver.port)], port);
}

export async function startNginx(homeserver: Subject, scratch: string): Promise<OwnSubject> {
  const port = await freePort();
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${scratch}/${name};`,
  );
  await writeFile(
    join(scratch, 'nginx.conf'),
    `daemon off; master_process off; pid nginx.pid; events {}
http { access_log off; ${temporary.join(' ')} keepalive_requests 1000000;
  upstream homeserver { server 127.0.0.1:${homeserver.port}; keepalive 64; }
  server { listen 127.0.0.1:${port};
    location / { proxy_pass http://homeserver; proxy_http_version 1.1; proxy_set_header Connection ""; } } }`,
  );
  return start('/usr/sbin/nginx', ['-p', scratch, '-c', 'nginx.conf', '-e', 'stderr'], port);
}

/** The built gateway, as an admin runs it. */
export async function startGateway(
  homeserver: Subject,
  scratch: string,
  keys: object = {},
  fixedPort?: number,
): Promise<OwnSubject> {
  const port = fixedPort ?? (await freePort());
  const file = join(scratch, `gateway-${port}.json`);
  const config = {
    'matrix.domain': 'example.org',
    'server.hostname': '127.0.0.1',
    'server.port': port,
    'dns.overwrite.homeserver.client': [{ name: '*', value: `http://127.0.0.1:${homeserver.port}` }],
    'rateLimits.enabled': false,
    'storage.provider.sqlite.database': `state-${port}.db`,
    ...keys,
  };
  await writeFile(file, JSON.stringify(config));
  return start(near('../../dist/cli/main.js'), ['-c', file], port);
}

/** Waits for the first index, and gives the seconds that it took. */
export async function indexSeconds({ daemon }: OwnSubject): Promise<number> {
  for (;;) {
    const [, count, unit] = /Indexed \d+ people in (\d+)(ms|s|m)/.exec(daemon.output()) ?? [];
    if (count) return Number(count) * (unit === 'ms' ? 0.001 : unit === 'm' ? 60 : 1);
    if (daemon.output().includes('Cannot list') || daemon.process.exitCode !== null)
      throw new Error(daemon.output());
    await sleep(100);
  }
}

/** The CPU time of the threads that the process has now, as the scheduler counts it: in nanoseconds, not in ticks. */
export function exactCpuMs({ daemon }: OwnSubject): number {
  const tasks = `/proc/${daemon.process.pid}/task`;
  const nanos = readdirSync(tasks).map((id) =>
    Number.parseInt(readFileSync(`${tasks}/${id}/schedstat`, 'utf8'), 10),
  );
  return nanos.reduce((sum, each) => sum + each) / 1e6;
}

export function cpuMs({ daemon }: Subject): number {
  if (!daemon) return Number.NaN;
  const fields = readFileSync(`/proc/${daemon.process.pid}/stat`, 'utf8').split(') ')[1]?.split(' ') ?? [];
  return (Number(fields[11]) + Number(fields[12])) * MS_PER_TICK;
}

export function memoryMb({ daemon }: Subject): number {
  return daemon?.process.pid ? residentMb(daemon.process.pid) : Number.NaN;
}

export function peakMb({ daemon }: OwnSubject): number {
  return residentMb(daemon.process.pid ?? 0, 'VmHWM');
}

/** Resident memory in MB of 2^20 bytes: now, or at its highest. */
export function residentMb(pid: number, field: 'VmRSS' | 'VmHWM' = 'VmRSS'): number {
  const status = readFileSync(`/proc/${pid}/status`, 'utf8');
  return Number(new RegExp(`${field}:\\s+(\\d+)`).exec(status)?.[1]) / 1024;
}
