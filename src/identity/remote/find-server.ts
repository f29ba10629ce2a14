import { isIP } from 'node:net';
import { domainToASCII } from 'node:url';
import { cached } from '../../federation/cached.ts';
import { isDnsName } from '../../federation/dns/message.ts';
import type { Federation } from '../../federation/federation.ts';
import type { Destination } from '../../federation/outbound.ts';
import type { Threepid } from '../../matrix/threepid.ts';
import { CALL_DEADLINE_MS, V1 } from './v1-client.ts';

const PROBE_TTL_MS = 60_000;

export type Finding =
  | { kind: 'found'; server: Destination }
  | { kind: 'none' }
  /** The domain names a server, or may, and it cannot be used. */
  | { kind: 'failed'; reason: string };

/** The domain of an email address as DNS spells it. None for a literal address, or a name without a dot. */
export function emailDomainOf({ medium, address }: Threepid): string | undefined {
  const written = address.slice(address.lastIndexOf('@') + 1);
  // domainToASCII reads its input as the start of a URL: it would stop at a slash, and undo escapes.
  if (medium !== 'email' || /[/\\?#%]/.test(written)) return undefined;
  const domain = domainToASCII(written);
  return isDnsName(domain) && domain.includes('.') && !isIP(domain) ? domain : undefined;
}

/** Makes the function that finds a domain's identity server: by SRV, or else at the domain itself. */
export function serverFinder({
  resolver,
  outbound,
}: Pick<Federation, 'resolver' | 'outbound'>): (domain: string) => Promise<Finding> {
  // The probe names nobody. Without it, addresses would land in the logs of mere web servers.
  const problemAt = cached(async (url: string) => {
    const reply = await outbound({ url }, { path: V1, deadlineMs: CALL_DEADLINE_MS });
    return { value: reply.kind === 'answered' ? undefined : reply.reason, ttlMs: PROBE_TTL_MS };
  });

  async function firstAlive(urls: string[]): Promise<Finding> {
    let reason: string | undefined;
    for (const url of urls) {
      reason = await problemAt(url);
      if (reason === undefined) return { kind: 'found', server: { url } };
    }
    return reason === undefined ? { kind: 'none' } : { kind: 'failed', reason };
  }

  return async (domain) => {
    const srv = await resolver.srv(`_matrix-identity._tcp.${domain}`);
    if (srv.kind === 'unreachable') return { kind: 'failed', reason: srv.reason };
    if (srv.kind === 'found')
      return firstAlive(srv.targets.map(({ host, port }) => `https://${host}:${port}`));
    const own = await firstAlive([`https://${domain}`]);
    return own.kind === 'found' ? own : { kind: 'none' };
  };
}
