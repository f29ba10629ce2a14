import { readdirSync, readFileSync, readlinkSync } from 'node:fs';

const LISTENING = '0A';
const ESTABLISHED = '01';

/** The children of a process, the oldest first. */
export function childrenOf(pid: number): number[] {
  return readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ').filter(Boolean).map(Number);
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
