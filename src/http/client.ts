import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import type { Logger } from '../observability/logger.ts';
import { RepeatFilter } from '../observability/repeat-filter.ts';
import { canonicalAddress, inNetworks } from './networks.ts';

/** Who sent a request, as far as we can know. */
export interface Client {
  readonly address: string;
  /** Whether it came through a trusted proxy, or from a machine that is trusted to be one. */
  readonly viaTrustedPeer: boolean;
}

/** Headers in which a proxy describes the client. Anyone can write them. */
export const FORWARDING_HEADER = /^(?:x-forwarded-.*|forwarded|x-real-ip)$/i;

const MAX_HOPS = 32;

export function createClientFinder(
  trustedProxies: readonly string[],
  log: Logger,
): (request: IncomingMessage) => Client {
  const isTrusted = inNetworks(trustedProxies);
  const peers = new WeakMap<Socket, Client>();
  const warnings = new RepeatFilter();

  function peerOf(socket: Socket): Client {
    let peer = peers.get(socket);
    if (!peer) {
      // A socket that has already closed has no address.
      const address = canonicalAddress(socket.remoteAddress ?? '') ?? '0.0.0.0';
      peer = { address, viaTrustedPeer: isTrusted(address) };
      peers.set(socket, peer);
    }
    return peer;
  }

  return (request) => {
    const peer = peerOf(request.socket);
    const header = request.headers['x-forwarded-for'];
    if (header === undefined) return peer;
    if (peer.viaTrustedPeer) return { ...peer, address: walkBack(String(header), peer.address, isTrusted) };

    if (warnings.isNew('untrusted')) {
      log.warn(
        `Ignoring X-Forwarded-For from ${peer.address}. If that is your proxy, add it to server.trustedProxies.`,
      );
    }
    return peer;
  };
}

// Each proxy appends the address that it saw, so entries are true from the right up to the first stranger.
function walkBack(header: string, peer: string, isTrusted: (address: string) => boolean): string {
  let client = peer;
  for (const entry of header.split(',').slice(-MAX_HOPS).reverse()) {
    const address = canonicalAddress(entry.trim());
    if (!address) break;
    client = address;
    if (!isTrusted(address)) break;
  }
  return client;
}
