import { isIPv6 } from 'node:net';

export interface LdapServer {
  readonly host: string;
  readonly port: number;
  readonly security: 'none' | 'ldaps' | 'startTls';
}

export const PLAIN_PORTS = [389, 3268];
export const LDAPS_PORTS = [636, 3269];

const ADDRESS = /^(?:(ldaps?):\/\/)?(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?\/?$/i;

/** Reads `host`, `host:port` or an `ldap://` or `ldaps://` URL. What it leaves out comes from `defaults`. */
export function parseServer(
  text: string,
  defaults: { port: number; tls: boolean; startTls: boolean },
): LdapServer {
  const [, scheme, ipv6, name, writtenPort] = ADDRESS.exec(isIPv6(text) ? `[${text}]` : text) ?? [];
  const host = ipv6 ?? name;
  const isLdapsUrl = scheme?.toLowerCase() === 'ldaps';
  const port = Number(writtenPort ?? (isLdapsUrl && defaults.port === 389 ? 636 : defaults.port));
  if (!host || port < 1 || port > 65_535) {
    throw new Error('must be a host name, with a port or ldaps:// if you like, such as ldap.example.org.');
  }
  return {
    host,
    port,
    security: isLdapsUrl || defaults.tls ? 'ldaps' : defaults.startTls ? 'startTls' : 'none',
  };
}
