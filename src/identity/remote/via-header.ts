import type { IncomingHttpHeaders } from 'node:http';
import { isServerName } from '../../matrix/user-id.ts';

/** Lists the Matrix domains of the gateways that a lookup has passed through. */
export const TRAIL_HEADER = 'x-mxgate-via';

const MAX_HOPS = 3;

/** The trail to send on. None if the lookup has been here before, or has come far enough. */
export function extendTrail(headers: IncomingHttpHeaders, domain: string): string | undefined {
  const passed = String(headers[TRAIL_HEADER] ?? '').match(/[^\s,]+/g) ?? [];
  const trail = [...passed, domain].map((name) => name.toLowerCase());
  const isSound =
    trail.length <= MAX_HOPS && new Set(trail).size === trail.length && trail.every(isServerName);
  return isSound ? trail.join(', ') : undefined;
}
