import { readdirSync, readFileSync, readlinkSync } from 'node:fs';

const LISTENING = '0A';
const ESTABLISHED = '01';

/** The workers of a gateway, the oldest first. Its other child is the index builder, which comes and goes. */
export function workersOf(pid: number): number[] {
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ').filter(Boolean);
  return children.map(Number).filter((child) => commandOf(child).includes('cli/main'));
}

function commandOf(pid: number): string {
  try {
    return readFileSync(`/proc/${pid}/cmdline`, 'utf8');
  } catch {
    // It has ended meanwhile.
    return '';
  }
}

/** The TCP connections that these processes hold, as the port at the far end. One that is half closed gives 0. */
export function peerPortsOf(pids: readonly number[]): number[] {
  const held = new Set(pids.flatMap((pid) => readdirSync(`/proc/${pid}/fd`).map((fd) => targetOf(pid, fd))));
  return readFileSync('/proc/net/tcp', 'utf8')
    .split('\n')
    .map((line) => line.trim().split(/\s+/))
    .filter((fields) => held.has(`socket:[${fields[9]}]`) && fields[3] !== LISTENING)
    .map(([, , peer = '', state]) => (state === ESTABLISHED ? Number.parseInt(peer.slice(-4), 16) : 0));
}

/** Sockets of every kind, also those that the kernel no longer lists as connections. */
export function socketCount(pid: number): number {
  return readdirSync(`/proc/${pid}/fd`).filter((fd) => targetOf(pid, fd).startsWith('socket:')).length;
}

function targetOf(pid: number, fd: string): string {
  try {
    return readlinkSync(`/proc/${pid}/fd/${fd}`);
  } catch {
    // It was closed meanwhile.
    return '';
  }
}
