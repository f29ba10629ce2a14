import type { IncomingHttpHeaders } from 'node:http';
import { isServerName } from '../../matrix/user-id.ts';

/** Lists the Matrix domains of the gateways that a lookup has passed through. */
export const VIA_HEADER = 'x-mxgate-via';

const MAX_HOPS = 3;
const MAX_NAME_LENGTH = 255;

/** The header to send on. None if the lookup has been here before, or has come far enough. */
export function extendVia(headers: IncomingHttpHeaders, domain: string): string | undefined {
  const passed = String(headers[VIA_HEADER] ?? '').match(/[^\s,]+/g) ?? [];
  const via = [...passed, domain].map((name) => name.toLowerCase());
  const isSound =
    via.length <= MAX_HOPS &&
    new Set(via).size === via.length &&
    via.every((name) => name.length <= MAX_NAME_LENGTH && isServerName(name));
  return isSound ? via.join(', ') : undefined;
}
