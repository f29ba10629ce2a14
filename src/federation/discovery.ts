import { isIP } from 'node:net';
import { isServerName } from '../matrix/user-id.ts';
import { cached } from './cached.ts';
import type { Resolver } from './dns/resolver.ts';
import type { Destination, Outbound } from './outbound.ts';
import type { Failure } from './reply.ts';
import { fetchDelegation } from './well-known.ts';

const DEFAULT_PORT = 8448;
const SERVICES = ['_matrix-fed._tcp', '_matrix._tcp'];

export type Discovery = { kind: 'found'; destinations: Destination[] } | Failure;

/**
 * Makes the function that says where a homeserver is, in the order to try.
 * @see https://spec.matrix.org/latest/server-server-api/#resolving-server-names
 */
export function homeserverDiscovery(
  resolver: Resolver,
  outbound: Outbound,
): (serverName: string) => Promise<Discovery> {
  const delegationOf = cached((host: string) => fetchDelegation(outbound, host));

  async function bySrv(host: string): Promise<Discovery> {
    for (const service of SERVICES) {
      const srv = await resolver.srv(`${service}.${host}`);
      if (srv.kind === 'unreachable') return srv;
      if (srv.kind === 'none') continue;
      // DNS proves nothing, so the certificate must bear the name that we started from.
      const destinations = srv.targets.map((target) => ({
        url: `https://${target.host}:${target.port}`,
        host,
      }));
      return { kind: 'found', destinations };
    }
    return atOwnAddress(host);
  }

  return async (serverName) => {
    if (!isServerName(serverName)) return { kind: 'blocked', reason: 'that is not a server name' };
    const name = isExplicit(serverName) ? serverName : ((await delegationOf(serverName)) ?? serverName);
    return isExplicit(name) ? atOwnAddress(name) : bySrv(name);
  };
}

function isExplicit(name: string): boolean {
  return name.includes(':') || isIP(name) !== 0;
}

function atOwnAddress(name: string): Discovery {
  const url = /:\d+$/.test(name) ? `https://${name}` : `https://${name}:${DEFAULT_PORT}`;
  return { kind: 'found', destinations: [{ url, host: name }] };
}
