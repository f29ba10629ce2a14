import { connect } from 'node:net';
import { cpuMs, memoryMb, type Subject } from './subjects.ts';

export interface Load {
  /** Gives the bytes of the next request. */
  next(): string;
  connections?: number;
}

export interface Figures {
  perSecond: number;
  p50: number;
  p99: number;
  cpuMicros: number;
  memoryMb: number;
}

interface Tally {
  latencies: number[];
  ms: number;
  cpuMs: number;
}

/** For differences of a few percent. */
export const MANY_TURNS = 20;
const CONNECTIONS = 32;
const ROUNDS = 3;

/** A path without a slash in front is one of the client API. That is `r0`, so that ma1sd can be a peer. */
export function request(path: string, body?: object, token = 'syt_a2lt_token'): string {
  const text = body ? JSON.stringify(body) : '';
  const framing = body
    ? `Content-Type: application/json\r\nContent-Length: ${Buffer.byteLength(text)}\r\n`
    : '';
  const target = path.startsWith('/') ? path : `/_matrix/client/r0/${path}`;
  return `${body ? 'POST' : 'GET'} ${target} HTTP/1.1\r\nHost: example.org\r\nUser-Agent: bench\r\nAuthorization: Bearer ${token}\r\n${framing}\r\n${text}`;
}

export function cycling<T>(items: readonly T[], requestFor: (item: T) => string): Load {
  const requests = items.map(requestFor);
  let turn = 0;
  return { next: () => requests[turn++ % requests.length] ?? '' };
}

export const FORWARDING: Load = cycling(['sync?since=s72595_4483_1934'], (path) => request(path));

/**
 * Measures each three times after a warm-up. Within a round they take `turns` turns, so that a slow
 * second hits them all alike.
 */
export async function compare<Name extends string>(
  runs: Record<Name, [Subject, Load]>,
  seconds: number,
  turns = 2,
): Promise<(name: Name) => Figures> {
  const results = new Map<string, Figures[]>();
  for (let round = 0; round <= ROUNDS; round++) {
    const tallies = Object.entries<[Subject, Load]>(runs).map(([name, [subject, load]]) => ({
      name,
      subject,
      load,
      tally: newTally(),
    }));
    for (let turn = 0; turn < turns; turn++) {
      for (const { subject, load, tally } of tallies) await addTurn(tally, subject, load, seconds / turns);
    }
    for (const { name, subject, tally } of round > 0 ? tallies : [])
      results.set(name, [...(results.get(name) ?? []), figuresOf(tally, subject)]);
  }
  return (name) => medianFigures(results.get(name) ?? []);
}

export function medianFigures(rounds: readonly Figures[]): Figures {
  const of = (key: keyof Figures): number => median(rounds.map((figures) => figures[key]));
  return {
    perSecond: of('perSecond'),
    p50: of('p50'),
    p99: of('p99'),
    cpuMicros: of('cpuMicros'),
    memoryMb: of('memoryMb'),
  };
}

export function median(values: readonly number[]): number {
  return percentile(values, 0.5);
}

export function percentile(values: readonly number[], share: number): number {
  return Float64Array.from(values).sort()[Math.floor(values.length * share)] ?? Number.NaN;
}

export async function drive(subject: Subject, load: Load, seconds: number): Promise<Figures> {
  const tally = newTally();
  await addTurn(tally, subject, load, seconds);
  return figuresOf(tally, subject);
}

function newTally(): Tally {
  return { latencies: [], ms: 0, cpuMs: 0 };
}

/** Keeps each connection busy with one request at a time. Any status but 200 ends the run. */
async function addTurn(tally: Tally, subject: Subject, load: Load, seconds: number): Promise<void> {
  const cpuBefore = cpuMs(subject);
  const start = performance.now();
  const connections = Array.from({ length: load.connections ?? CONNECTIONS }, () =>
    keepBusy(subject, load, start + seconds * 1000, tally.latencies),
  );
  await Promise.all(connections);
  tally.ms += performance.now() - start;
  tally.cpuMs += cpuMs(subject) - cpuBefore;
}

function figuresOf({ latencies, ms, cpuMs }: Tally, subject: Subject): Figures {
  return {
    perSecond: latencies.length / (ms / 1000),
    p50: percentile(latencies, 0.5),
    p99: percentile(latencies, 0.99),
    cpuMicros: (cpuMs * 1000) / latencies.length,
    memoryMb: memoryMb(subject),
  };
}

// A raw socket, since an HTTP client would take the CPU that the subject needs.
function keepBusy(
  { port, host = '127.0.0.1' }: Subject,
  load: Load,
  until: number,
  latencies: number[],
): Promise<void> {
  return new Promise((resolve, reject) => {
    let received = '';
    let sentAt = 0;
    const send = (): void => {
      received = '';
      sentAt = performance.now();
      if (sentAt < until) socket.write(load.next());
      else resolve(void socket.destroy());
    };
    const socket = connect({ port, host, noDelay: true }, send).on('error', reject);
    socket.on('end', () => reject(new Error(`Port ${port} closed a connection`)));
    socket.on('data', (chunk) => {
      received += chunk.toString('latin1');
      if (!isWhole(received)) return;
      if (!received.startsWith('HTTP/1.1 200')) reject(new Error(`Port ${port} answered:\n${received}`));
      latencies.push(performance.now() - sentAt);
      send();
    });
  });
}

function isWhole(reply: string): boolean {
  const bodyAt = reply.indexOf('\r\n\r\n') + 4;
  const length = /^content-length: (\d+)/im.exec(reply)?.[1];
  return (
    bodyAt >= 4 &&
    (length === undefined ? reply.endsWith('0\r\n\r\n') : reply.length >= bodyAt + Number(length))
  );
}
