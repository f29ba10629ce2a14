import { isServerName } from '../matrix/user-id.ts';
import type { Expiring } from './cached.ts';
import type { Outbound } from './outbound.ts';
import type { ReplyHeaders } from './reply.ts';

const HOUR_MS = 3_600_000;
const LEAST_TTL_MS = 120_000;
const USUAL_TTL_MS = 24 * HOUR_MS;
const MAX_TTL_MS = 48 * HOUR_MS;

/**
 * The server name to which a host hands its federation traffic, if any.
 * @see https://spec.matrix.org/latest/server-server-api/#getwell-knownmatrixserver
 */
export async function fetchDelegation(
  outbound: Outbound,
  host: string,
): Promise<Expiring<string | undefined>> {
  const reply = await outbound(
    { url: `https://${host}` },
    { path: '/.well-known/matrix/server', followRedirects: true, deadlineMs: 5000 },
  );
  if (reply.kind === 'answered') {
    const name = reply.json['m.server'];
    if (typeof name === 'string' && isServerName(name)) return { value: name, ttlMs: ttlOf(reply.headers) };
  }
  return { value: undefined, ttlMs: LEAST_TTL_MS };
}

function ttlOf(headers: ReplyHeaders): number {
  const control = String(headers['cache-control']);
  if (/\bno-(?:store|cache)\b/i.test(control)) return LEAST_TTL_MS;
  const seconds = /\bmax-age=(\d+)/i.exec(control)?.[1];
  return seconds ? Math.min(Math.max(Number(seconds) * 1000, LEAST_TTL_MS), MAX_TTL_MS) : USUAL_TTL_MS;
}
