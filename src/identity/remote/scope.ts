import type { IncomingHttpHeaders } from 'node:http';
import { inNetworks } from '../../http/networks.ts';
import type { RemoteLookupSettings } from './settings.ts';
import { extendTrail } from './via-header.ts';

/** On whose behalf a lookup is made. */
export type Asker =
  | { readonly kind: 'invite' }
  /** `address` is the client's as worked out from trusted proxies. The headers tell of a lookup that loops. */
  | { readonly kind: 'client'; readonly address: string; readonly headers: IncomingHttpHeaders };

/** How far a lookup may go. */
export interface Reach {
  readonly servers: boolean;
  readonly bridge: boolean;
  readonly trail: string;
}

export function reachPolicy({ matrix, lookup, invite }: RemoteLookupSettings): (asker: Asker) => Reach {
  const { enabled, allowedCidr, bridge } = lookup.recursive;
  const isAllowed = inNetworks(allowedCidr);

  return (asker) => {
    const isInvite = asker.kind === 'invite';
    const trail = extendTrail(isInvite ? {} : asker.headers, matrix.domain);
    if (trail === undefined) return { servers: false, bridge: false, trail: '' };
    const servers = isInvite ? invite.resolution.recursive : enabled && isAllowed(asker.address);
    return { servers, bridge: bridge.enabled && (servers || !bridge.recursiveOnly), trail };
  };
}
