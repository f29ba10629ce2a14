import type { IncomingMessage } from 'node:http';
import { type Client, FORWARDING_HEADER } from '../http/client.ts';

/** Names as they were spelt. A repeated header has a list. */
export type Headers = Record<string, string | string[]>;

// `Expect` is among them because Node has already answered it.
const HOP_BY_HOP = new Set([
  'connection',
  'expect',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
]);

/**
 * The end-to-end headers among a message's raw ones, less those that `drop` names (in lower case).
 * Node's parsed headers will not do: they keep only the first `Authorization`.
 */
export function endToEndOf(rawHeaders: readonly string[], drop?: (name: string) => boolean): Headers {
  const headers: Headers = {};
  const spellings = new Map<string, string>();
  let nominated = '';

  for (let index = 0; index < rawHeaders.length; index += 2) {
    const spelt = rawHeaders[index] ?? '';
    const value = rawHeaders[index + 1] ?? '';
    const name = spelt.toLowerCase();
    if (name === 'connection' && value !== 'keep-alive') nominated += `,${value}`;
    if (HOP_BY_HOP.has(name) || name === '__proto__' || drop?.(name)) continue;

    const first = spellings.get(name);
    if (first === undefined) {
      spellings.set(name, spelt);
      headers[spelt] = value;
    } else if (!isStructural(name)) {
      const earlier = headers[first] ?? [];
      if (typeof earlier === 'string') headers[first] = [earlier, value];
      else earlier.push(value);
    }
  }

  for (const name of nominated.toLowerCase().match(/[^\s,]+/g) ?? []) {
    const spelt = spellings.get(name);
    if (spelt !== undefined && !isStructural(name)) delete headers[spelt];
  }
  return headers;
}

// `Connection: content-length` must not strip the framing, or the body would pass for a second message.
function isStructural(name: string): boolean {
  return name === 'host' || name === 'content-length';
}

/** The headers of a client's request as the homeserver should get them. */
export function upstreamHeaders(
  request: IncomingMessage,
  client: Client,
  omit: readonly string[] = [],
): Headers {
  const isProxied = client.viaTrustedPeer && request.headers['x-forwarded-for'] !== undefined;
  const headers = endToEndOf(
    request.rawHeaders,
    (name) =>
      name === 'x-forwarded-for' ||
      omit.includes(name) ||
      (!client.viaTrustedPeer && FORWARDING_HEADER.test(name)),
  );

  // Synapse believes the leftmost entry and rate-limits logins by it, so it gets one entry only.
  headers['X-Forwarded-For'] = client.address;
  const keepsProto =
    isProxied || (client.viaTrustedPeer && request.headers['x-forwarded-proto'] !== undefined);
  if (!keepsProto) headers['X-Forwarded-Proto'] = 'http';
  return headers;
}
