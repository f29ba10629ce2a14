import { PROBE_HEADER, probeReplySchema } from '../http/probe.ts';
import { type JsonObject, parseJsonObject } from '../matrix/json.ts';
import { describeNetworkError } from '../observability/network-error.ts';
import { fetchAt } from './fetch-at.ts';

const DEADLINE_MS = 20_000;
export const LOGIN = '/_matrix/client/v3/login';

/** Status 0 means that nothing answered, and `summary` then says why. */
export interface Outcome {
  status: number;
  json: JsonObject;
  summary: string;
  /** Where a redirect leads. */
  location?: string | undefined;
}

/** A GET, or with a body a POST. It never throws, and follows no redirect. */
export async function call(
  url: string,
  body?: JsonObject,
  headers: Record<string, string> = {},
): Promise<Outcome> {
  try {
    const method = body ? 'POST' : 'GET';
    const reply = await fetchAt(url, {
      method,
      headers,
      body: body && JSON.stringify(body),
      redirect: 'manual',
      signal: AbortSignal.timeout(DEADLINE_MS),
    });
    const json = parseJsonObject(new Uint8Array(await reply.arrayBuffer())) ?? {};
    const location = reply.headers.get('location') ?? undefined;
    const detail = location ?? json.errcode ?? '';
    return {
      status: reply.status,
      json,
      location,
      summary: `it answered ${reply.status} ${String(detail)}`.trim(),
    };
  } catch (error) {
    return {
      status: 0,
      json: {},
      summary: describeNetworkError(error instanceof Error ? (error.cause ?? error) : error),
    };
  }
}

/** `seen` is how the request looked to mxgate, if it got there. */
export async function probe(url: string, headers: Record<string, string> = {}) {
  const outcome = await call(url, {}, { ...headers, [PROBE_HEADER]: '1' });
  return { ...outcome, seen: probeReplySchema.safeParse(outcome.json).data?.mxgate };
}
