import type { JsonObject } from '../../src/matrix/json.ts';
import type { Threepid } from '../../src/matrix/threepid.ts';
import type { RawRequest } from './wire.ts';

/** A valid request. It holds every parameter and member that its route reads, since only those are varied. */
export interface Sample {
  readonly method: string;
  readonly path: string;
  readonly query?: Record<string, string>;
  readonly authorization?: string;
  readonly headers?: Record<string, string>;
  readonly body?: JsonObject;
  /** A body as a browser sends it, in place of JSON. */
  readonly form?: Record<string, string>;
  /** The answer that shows that the request got through, if it is not 200. */
  readonly status?: number;
  /** The member that lists addresses in bulk, and how it writes one. */
  readonly bulk?: { readonly member: string; entryOf(threepid: Threepid): unknown };
}

/** The sample as it is. */
export function requestOf({ method, path, query, authorization, headers, body, form }: Sample): RawRequest {
  // A media file follows the arguments of its callback.
  const file = path.endsWith('/checkMediaFileForSpam') ? '\nbytes' : '';
  return {
    method,
    target: query ? `${path}?${new URLSearchParams(query)}` : path,
    headers: Object.entries({
      Host: 'example.org',
      ...(authorization && { Authorization: authorization }),
      ...(form && { 'Content-Type': 'application/x-www-form-urlencoded' }),
      ...headers,
    }),
    body: body ? JSON.stringify(body) + file : String(new URLSearchParams(form)),
  };
}
