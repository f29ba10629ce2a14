import dns from 'node:dns';
import type { Answer } from 'dns-packet';
import { describeNetworkError } from '../../observability/network-error.ts';
import { cached, type Expiring } from '../cached.ts';
import { withDeadline } from '../deadline.ts';
import { createQuery, type DnsReply, isDnsName, type Query, type RecordType } from './message.ts';
import { type NameServer, parseNameServer } from './name-server.ts';
import { inSrvOrder, type SrvRecord } from './srv-order.ts';
import { askOverTcp, askOverUdp } from './transport.ts';

const ATTEMPT_DEADLINE_MS = 2000;
const MAX_TARGETS = 3;

export type SrvLookup =
  /** The first few, in the order to try. None at all if the domain says that it has no such service. */
  { kind: 'found'; targets: SrvRecord[] } | { kind: 'none' } | { kind: 'unreachable'; reason: string };

/** A caching stub resolver. Node's own hides the TTLs of SRV records and of negative answers. */
export class Resolver {
  readonly #servers: readonly NameServer[];
  readonly #closed: AbortSignal;
  readonly #srv = cached((name: string) => this.#resolve(name, 'SRV'));
  readonly #v4 = cached((name: string) => this.#resolve(name, 'A'));
  readonly #v6 = cached((name: string) => this.#resolve(name, 'AAAA'));

  /** Without name servers, it asks the system's. */
  constructor(nameServers: readonly string[], closed: AbortSignal) {
    const listed = nameServers.length > 0 ? nameServers : dns.getServers();
    this.#servers = listed.flatMap((text) => parseNameServer(text) ?? []);
    this.#closed = closed;
  }

  async srv(name: string): Promise<SrvLookup> {
    try {
      const records = await this.#srv(normalName(name));
      if (records.length === 0) return { kind: 'none' };
      return { kind: 'found', targets: inSrvOrder(records.flatMap(usableTarget)).slice(0, MAX_TARGETS) };
    } catch (error) {
      return { kind: 'unreachable', reason: describeNetworkError(error) };
    }
  }

  /** IPv4 first. It rejects if there are none. */
  async addresses(host: string): Promise<string[]> {
    const name = normalName(host);
    const results = await Promise.allSettled([this.#v4(name), this.#v6(name)]);
    const addresses = results
      .flatMap((result) => (result.status === 'fulfilled' ? result.value : []))
      .flatMap((record) => (record.type === 'A' || record.type === 'AAAA' ? record.data : []));
    if (addresses.length > 0) return addresses;
    throw (
      results.find((result) => result.status === 'rejected')?.reason ?? new Error('the host name is unknown')
    );
  }

  async #resolve(name: string, type: RecordType): Promise<Expiring<Answer[]>> {
    if (!isDnsName(name)) return { value: [], ttlMs: 0 };
    let problem = 'the system lists none';
    // Twice round, since datagrams get lost.
    for (const server of [...this.#servers, ...this.#servers]) {
      try {
        const reply = await this.#ask(server, createQuery(name, type));
        if (reply.kind === 'answer') return { value: reply.records, ttlMs: reply.ttlMs };
        problem = reply.kind === 'error' ? `DNS error ${reply.rcode}` : 'the reply was cut short';
      } catch (error) {
        problem = describeNetworkError(error);
      }
    }
    throw new Error(`no name server answered: ${problem}`);
  }

  #ask(server: NameServer, query: Query): Promise<DnsReply> {
    return withDeadline(ATTEMPT_DEADLINE_MS, this.#closed, async (signal) => {
      const reply = await askOverUdp(server, query, signal);
      return reply.kind === 'truncated' ? askOverTcp(server, query, signal) : reply;
    });
  }
}

function normalName(name: string): string {
  return name.toLowerCase().replace(/\.$/, '');
}

// A target is any bytes that the domain's owner likes, and it is about to become part of a URL.
function usableTarget(record: Answer): SrvRecord[] {
  if (record.type !== 'SRV') return [];
  const { target, port, priority = 0, weight = 0 } = record.data;
  return isDnsName(target) && port > 0 ? [{ host: target.toLowerCase(), port, priority, weight }] : [];
}
