import { isIPv6 } from 'node:net';

/** Where a program on this machine reaches the gateway. */
export function localGatewayUrl({ hostname, port }: { hostname: string; port: number }): string {
  const host = hostname === '0.0.0.0' || hostname === '::' ? '127.0.0.1' : hostname;
  return `http://${isIPv6(host) ? `[${host}]` : host}:${port}`;
}
