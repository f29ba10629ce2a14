import type { Reply } from '../homeserver/call.ts';
import type { HomeserverClient } from '../homeserver/homeserver-client.ts';
import { readBody } from '../http/body.ts';
import type { Exchange } from '../http/exchange.ts';
import { type JsonObject, requireJsonObject } from '../matrix/json.ts';

/** A path below any version of the client API, present or future, whatever follows it. */
export function belowAnyVersion(rest: RegExp): RegExp {
  return new RegExp(`^/_matrix/client/(?:[^/]+/){1,2}(?:${rest.source})`);
}

/** What we cannot read is refused: the homeserver might make more of it. */
export async function inspect({ request }: Exchange): Promise<{ bytes: Buffer; json: JsonObject }> {
  const bytes = await readBody(request);
  return { bytes, json: requireJsonObject(bytes) };
}

/** Sends an inspected request on. */
export function pass(homeserver: HomeserverClient, exchange: Exchange, body: Buffer): Promise<Reply> {
  const { method, url = '', headers } = exchange.request;
  // Synapse also reads a body that is typed as a form for query parameters, such as a bridge's `user_id`.
  const isJson = headers['content-type']?.startsWith('application/json');
  const call = { method: method === 'PUT' ? method : 'POST', target: url, body } as const;
  return homeserver.send(exchange, call, isJson ? [] : ['content-type']);
}
