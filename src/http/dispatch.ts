import { randomBytes } from 'node:crypto';
import type { IncomingMessage, RequestListener } from 'node:http';
import { parse as parseQuery } from 'node:querystring';
import Koa from 'koa';
import Router from 'koa-router';
import { MatrixError } from '../matrix/errors.ts';
import type { Logger } from '../observability/logger.ts';
import type { Client } from './client.ts';
import type { Exchange, Route, State } from './exchange.ts';
import { PROBE_HEADER } from './probe.ts';
import { OWN_HEADERS, sendError } from './replies.ts';

const ID_PREFIX = `${randomBytes(4).toString('hex')}-`;
let requestCount = 0;

export interface DispatchOptions {
  routes: readonly Route[];
  /** Takes every request that no route wants. */
  forward(exchange: Exchange): void;
  findClient(request: IncomingMessage): Client;
  /** Sees every request as it arrives, with the name of its route. */
  observe: ((exchange: Exchange, route: string) => void) | undefined;
  log: Logger;
}

/** Sends our own routes through Koa, and everything else straight to the forwarder. */
export function createDispatcher({
  routes,
  forward,
  findClient,
  observe,
  log,
}: DispatchOptions): RequestListener {
  // Koa starts on a request at once, so this is handed over before the next one comes.
  let arriving: Exchange | undefined;
  const router = createRouter(routes);

  function fail({ id, response }: Exchange, error: unknown): void {
    const isMeant = error instanceof MatrixError;
    if (!isMeant) log.error({ request: id, err: error }, 'A request failed unexpectedly');
    sendError(
      response,
      isMeant ? error : new MatrixError(500, 'M_UNKNOWN', `Internal error (request ${id})`),
    );
  }

  const koa = new Koa<State>();
  koa.silent = true; // What is left for Koa to report is a client that hung up.
  // Koa's own takes time in the square of the number of parameters.
  Object.defineProperty(koa.request, 'query', {
    get(this: Koa.Request) {
      return parseQuery(this.querystring, '&', '=', { maxKeys: 0 });
    },
  });
  koa.use(async (context, next) => {
    const exchange = arriving;
    if (exchange?.request !== context.req)
      throw new TypeError('A request reached Koa without being dispatched');
    context.state.exchange = exchange;
    try {
      await next();
      if (context.respond !== false) context.set(OWN_HEADERS);
    } catch (error) {
      context.respond = false;
      fail(exchange, error);
    }
  });
  const intercept = koa.use(router.routes()).callback();

  return (request, response) => {
    const { url = '' } = request;
    const path = url.includes('?') ? url.slice(0, url.indexOf('?')) : url;
    const exchange = {
      id: ID_PREFIX + (++requestCount).toString(36),
      request,
      response,
      path,
      client: findClient(request),
    };
    try {
      const [route] = router.match(path, request.method ?? '').pathAndMethod;
      observe?.(exchange, route?.name ?? 'forward');
      // To Synapse, a target in any other form is an order to call another server.
      if (!path.startsWith('/'))
        throw new MatrixError(400, 'M_UNRECOGNIZED', 'The request target must start with /');
      if (!route) return forward(exchange);
      arriving = exchange;
      void intercept(request, response);
    } catch (error) {
      fail(exchange, error);
    }
  };
}

export function createRouter(routes: readonly Route[]): Router<State> {
  const router = new Router<State>({ sensitive: true, strict: true });
  for (const { name, method, path, handle } of routes) router[method](name, path, handle);
  for (const { path } of routes) {
    router.options('preflight', path, (context) => {
      context.status = 204;
      if (context.get(PROBE_HEADER)) context.set(PROBE_HEADER, '1');
    });
  }
  return router;
}
