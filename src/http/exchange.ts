import type { IncomingMessage, ServerResponse } from 'node:http';
import type Koa from 'koa';
import type Router from 'koa-router';
import type { Client } from './client.ts';

/** One request on its way through the gateway. */
export interface Exchange {
  /** Ties together the log lines of a request. */
  readonly id: string;
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly client: Client;
  /** The request target up to the `?`, not decoded or normalised. */
  readonly path: string;
}

export interface State {
  exchange: Exchange;
}

export type Context = Koa.ParameterizedContext<State>;

/** An endpoint of our own. Other methods on its path are forwarded. */
export interface Route {
  /** The `route` label of its metrics and log lines. */
  readonly name: string;
  readonly method: 'get' | 'post' | 'put' | 'delete' | 'all';
  readonly path: string | RegExp;
  readonly handle: Router.IMiddleware<State>;
  /** What it serves, if it picks among endpoints by itself. The test of hostile input walks these too. */
  endpoints?(): Promise<readonly { readonly method: string; readonly path: string }[]>;
}
