import { callHomeserver, type Reply } from '../homeserver/call.ts';
import type { HomeserverTarget } from '../homeserver/targets.ts';
import { PROBE_HEADER, probeReplySchema } from '../http/probe.ts';
import { type JsonObject, parseJsonObject } from '../matrix/json.ts';
import { certificateFix, describeNetworkError, isCertificateError } from '../observability/network-error.ts';

const DEADLINE_MS = 20_000;
export const LOGIN = '/_matrix/client/v3/login';
export const URL_FLAG = '--url <url>';
export const SEE_VHOSTS = '"mxgate vhost" prints the rules.';
/** From the range that is reserved for documentation, so it is no real client's. */
export const MADE_UP_ADDRESS = '192.0.2.77';

/** Status 0 means that nothing answered, and `summary` then says why. */
export interface Outcome {
  status: number;
  json: JsonObject;
  summary: string;
  /** Where a redirect leads. */
  location?: string | undefined;
  /** The `Server` header. */
  server?: string | undefined;
  /** Why nothing answered. */
  error?: unknown;
}

/** A GET, or with a body a POST, to one server. It never throws, and follows no redirect. */
export type Caller = (path: string, body?: JsonObject, headers?: Record<string, string>) => Promise<Outcome>;

/** A `Caller` for any URL. */
export async function call(
  url: string,
  body?: JsonObject,
  headers: Record<string, string> = {},
  deadlineMs = DEADLINE_MS,
): Promise<Outcome> {
  try {
    const reply = await fetch(url, {
      method: body ? 'POST' : 'GET',
      // A kept connection that has since been closed would read as a fault of the server.
      headers: { connection: 'close', ...headers },
      body: body && JSON.stringify(body),
      redirect: 'manual',
      signal: AbortSignal.timeout(deadlineMs),
    });
    return answered(reply.status, new Uint8Array(await reply.arrayBuffer()), reply.headers);
  } catch (error) {
    if (error instanceof Error && error.name === 'TimeoutError')
      return unanswered(new Error(`no answer within ${deadlineMs / 1000} s`));
    return unanswered(error instanceof Error ? (error.cause ?? error) : error);
  }
}

/** Reaches the homeserver the way that the gateway does. */
export function homeserverCaller(target: HomeserverTarget): Caller {
  // On a unix socket, Synapse has no address for the client but this one.
  const client = { 'x-forwarded-for': '127.0.0.1', 'x-forwarded-proto': 'https' };
  return (path, body, headers) =>
    callHomeserver(
      target,
      {
        method: body ? 'POST' : 'GET',
        target: path,
        headers: { ...client, ...headers },
        body: body && Buffer.from(JSON.stringify(body)),
      },
      DEADLINE_MS,
    ).then((reply) => answered(reply.status, reply.body, headersOf(reply)), unanswered);
}

export function bearer(token: string | undefined): Record<string, string> {
  return token === undefined ? {} : { authorization: `Bearer ${token}` };
}

/** `seen` is how the request looked to mxgate, if it got there. */
export async function probe(url: string, headers: Record<string, string> = {}) {
  const outcome = await call(url, {}, { ...headers, [PROBE_HEADER]: '1' });
  return { ...outcome, seen: probeReplySchema.safeParse(outcome.json).data?.mxgate };
}

/** What to do about a call that stopped at the certificate. */
export function tlsFix({ error }: Outcome): string | undefined {
  if (!isCertificateError(error)) return undefined;
  return (
    certificateFix(error) ??
    'Have the proxy send the whole certificate chain. For a private CA, run doctor with NODE_EXTRA_CA_CERTS set to its file.'
  );
}

export function headersOf({ rawHeaders }: Reply): ReadonlyMap<string, string> {
  const texts = rawHeaders.map((part) => part.toString('latin1'));
  return new Map(
    texts.flatMap((name, at) => (at % 2 === 0 ? [[name.toLowerCase(), texts[at + 1] ?? '']] : [])),
  );
}

function answered(status: number, body: Uint8Array, headers: Headers | ReadonlyMap<string, string>): Outcome {
  const header = (name: string): string | undefined => headers.get(name) ?? undefined;
  const json = parseJsonObject(body) ?? {};
  const location = header('location');
  const summary = `it answered ${status} ${String(location ?? json.errcode ?? '')}`.trim();
  return { status, json, summary, location, server: header('server') };
}

function unanswered(error: unknown): Outcome {
  return { status: 0, json: {}, summary: describeNetworkError(error), error };
}
