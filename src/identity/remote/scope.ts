import type { IncomingHttpHeaders } from 'node:http';
import { inNetworks } from '../../http/networks.ts';
import type { RemoteLookupSettings } from './settings.ts';
import { extendVia } from './via-header.ts';

/** On whose behalf a lookup is made. */
export type Asker =
  | { readonly kind: 'invite' }
  /** `address` is the client's as worked out from trusted proxies. The headers tell of a lookup that loops. */
  | { readonly kind: 'client'; readonly address: string; readonly headers: IncomingHttpHeaders };

/** How far a lookup may go. */
export interface LookupScope {
  readonly servers: boolean;
  readonly bridge: boolean;
  readonly via: string;
}

export function scopePolicy({ matrix, lookup, invite }: RemoteLookupSettings): (asker: Asker) => LookupScope {
  const { enabled, allowedCidr, bridge } = lookup.recursive;
  const isAllowed = inNetworks(allowedCidr);

  return (asker) => {
    const isInvite = asker.kind === 'invite';
    const via = extendVia(isInvite ? {} : asker.headers, matrix.domain);
    if (via === undefined) return { servers: false, bridge: false, via: '' };
    const servers = isInvite ? invite.resolution.recursive : enabled && isAllowed(asker.address);
    return { servers, bridge: bridge.enabled && (servers || !bridge.recursiveOnly), via };
  };
}
