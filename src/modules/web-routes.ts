import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { z } from 'zod';
import { endToEndOf } from '../homeserver/headers.ts';
import type { HomeserverClient } from '../homeserver/homeserver-client.ts';
import { readBody } from '../http/body.ts';
import type { Context, Exchange, Route } from '../http/exchange.ts';
import { OWN_HEADERS } from '../http/replies.ts';
import { MatrixError } from '../matrix/errors.ts';
import { parseJsonObject } from '../matrix/json.ts';
import { FAILED } from './runner.ts';
import type { Claim } from './web-claims.ts';

const MAX_BODY_KIB = 1024;

export function webRoute({ path, isTree, resource, runner }: Claim, homeserver: HomeserverClient): Route {
  const unread = z
    .instanceof(Response)
    .refine(({ bodyUsed, status }) => !bodyUsed && status >= 200, 'was already used');
  return {
    name: 'web_resource',
    method: 'all',
    path: new RegExp(`^${path.replaceAll('.', '\\.')}${isTree ? '' : '$'}`),
    async handle(context, next) {
      // The router answers preflights for every route of ours.
      if (context.method === 'OPTIONS') return next();

      const { exchange } = context.state;
      const request = await requestOf(exchange);
      const caller = { address: exchange.client.address, userId: () => callerOf(exchange, homeserver) };
      const response = await runner.run(path, () => resource(request, caller), unread, tokensIn(context));
      if (response === FAILED) throw new MatrixError(500, 'M_UNKNOWN', 'A module failed');
      context.respond = false;
      return send(response, exchange);
    },
  };
}

async function requestOf({ request, path }: Exchange): Promise<Request> {
  const { method = 'GET', headers, url = '' } = request;
  const address = `http://${headers.host ?? 'localhost'}${url}`;
  // A URL resolves `..`, and the module would be shown a path that it never claimed.
  if (
    !URL.canParse(address) ||
    /\/(?:\.|%2e){1,2}(?:\/|$)|\\/i.test(path) ||
    /[/?#@\\]/.test(headers.host ?? '') ||
    method === 'TRACE'
  )
    throw new MatrixError(400, 'M_UNRECOGNIZED', 'The method, host or path is not valid here');

  const body = await readBody(request, MAX_BODY_KIB);
  return new Request(address, {
    method,
    headers: Object.entries(endToEndOf(request.rawHeaders)).map(([name, value]) => [
      name,
      [value].flat().join(', '),
    ]),
    body: method === 'GET' || method === 'HEAD' ? undefined : body,
  });
}

function tokensIn(context: Context): string[] {
  return [context.get('authorization').split(' ').slice(-1), context.query.access_token ?? []].flat();
}

async function callerOf(exchange: Exchange, homeserver: HomeserverClient): Promise<string | undefined> {
  const { status, body } = await homeserver.whoami(exchange);
  if (status === 401 || status === 403) return undefined;
  const { user_id: userId, is_guest: isGuest } = parseJsonObject(body) ?? {};
  if (status !== 200 || typeof userId !== 'string')
    throw new Error(`the homeserver answered whoami with ${status}`);
  return isGuest ? undefined : userId;
}

async function send({ status, headers, body }: Response, { response }: Exchange): Promise<void> {
  for (const [name, value] of Object.entries(OWN_HEADERS)) response.setHeader(name, value);
  // What `fetch` returned has been unpacked already, so its length and encoding no longer hold.
  const own = endToEndOf(
    [...headers].flat(),
    (name) => name === 'content-length' || name === 'content-encoding',
  );
  response.writeHead(status, own);
  // Either side breaking off closes the connection, which is all that there is left to do.
  await pipeline(body ? Readable.fromWeb(body) : [], response).catch(() => {});
}
