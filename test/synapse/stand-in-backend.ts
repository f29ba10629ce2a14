import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type ServerResponse } from 'node:http';
import { basename } from 'node:path/posix';
import { json } from 'node:stream/consumers';
import { freePort } from '../../scripts/servers/ports.ts';

export const USER_PATH = '/_matrix-internal/identity/v1/check_credentials';
export const THREEPID_PATH = '/_matrix-internal/identity/v1/check_threepid_credentials';

export interface Call {
  method: string | undefined;
  path: string | undefined;
  headers: IncomingHttpHeaders;
  body: unknown;
}

export type Answer = (response: ServerResponse, call: Call) => void;

export function reply(status: number, body: unknown): Answer {
  return (response) =>
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
}

export function accept(members: { mxid?: unknown; profile?: unknown; account?: unknown } = {}): Answer {
  return reply(200, { auth: { success: true, ...members } });
}

export const refuse = reply(200, { auth: { success: false, profile: { three_pids: [] } } });

export const email = (address: string) => ({ medium: 'email', address });
export const phone = (address: string) => ({ medium: 'msisdn', address });

/** A back end that records each call, and answers as the test tells it to. */
export class StandInBackend {
  url = '';
  calls: Call[] = [];
  onUser: Answer = refuse;
  /** Unless a test says otherwise, only `check_credentials` is served. */
  onThreepid: Answer = reply(404, {});
  /** By the last part of the path, such as `standing`. What is not here is not served. */
  onQuestion: Record<string, Answer> = {};

  readonly #server = createServer(async (request, response) => {
    const { method, url: path, headers } = request;
    const call = { method, path, headers, body: await json(request).catch(() => undefined) };
    this.calls.push(call);
    this.#answerTo(path ?? '')(response, call);
  });

  #answerTo(path: string): Answer {
    if (/\/(accounts|modules)\/v1\//.test(path)) return this.onQuestion[basename(path)] ?? reply(404, {});
    return path.endsWith(THREEPID_PATH) ? this.onThreepid : this.onUser;
  }

  /** The bodies of the calls whose path ends in this name. */
  asked(question: string): unknown[] {
    return this.calls.filter(({ path }) => basename(path ?? '') === question).map(({ body }) => body);
  }

  async start(): Promise<void> {
    this.url ||= `http://127.0.0.1:${await freePort()}`;
    // Synapse keeps idle connections for two minutes, and does not retry a POST on one that just closed.
    this.#server.keepAliveTimeout = 0;
    await once(this.#server.listen(Number(new URL(this.url).port), '127.0.0.1'), 'listening');
  }

  reset(): void {
    this.calls = [];
    this.onQuestion = {};
    this.onUser = refuse;
    this.onThreepid = reply(404, {});
  }

  async stop(): Promise<void> {
    this.#server.close().closeAllConnections();
    await once(this.#server, 'close');
  }
}
