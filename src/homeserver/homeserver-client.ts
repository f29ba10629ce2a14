import { clientLeft } from '../http/departure.ts';
import type { Context, Exchange } from '../http/exchange.ts';
import { type Call, callHomeserver, type Reply } from './call.ts';
import { endToEndOf, upstreamHeaders } from './headers.ts';
import { oversizeRefusal } from './oversize.ts';
import type { HomeserverTargets } from './targets.ts';

const CALL_DEADLINE_MS = 120_000;

/** Our own calls to the homeserver, made in a client's name: with its headers, query and address. */
export class HomeserverClient {
  readonly #targets: HomeserverTargets;

  constructor(targets: HomeserverTargets) {
    this.#targets = targets;
  }

  /** Sends the client's own POST with this body. The reply may be compressed, if the client allows that. */
  resend(exchange: Exchange, body: Buffer): Promise<Reply> {
    return this.send(exchange, { method: 'POST', target: exchange.request.url ?? '', body }, []);
  }

  /** As `resend`, for a reply that we will parse. */
  resendForJson(exchange: Exchange, body: Buffer): Promise<Reply> {
    const call: Call = { method: 'POST', target: exchange.request.url ?? '', body };
    return this.send(exchange, call, ['accept-encoding']);
  }

  /** Asks whose token the request carries. The query goes along: it may hold the token, or a bridge's user. */
  whoami(exchange: Exchange): Promise<Reply> {
    const query = (exchange.request.url ?? '').slice(exchange.path.length);
    const call: Call = { method: 'GET', target: `/_matrix/client/v3/account/whoami${query}` };
    return this.send(exchange, call, ['accept-encoding', 'content-type']);
  }

  /** Any other call in the client's name. `omit` names headers of the client's to leave out, in lower case. */
  async send({ id, request, response, client }: Exchange, call: Call, omit: string[]): Promise<Reply> {
    if (request.socket.destroyed) throw clientLeft();
    const target = this.#targets.select(request.headers.host);
    const headers = upstreamHeaders(request, client, ['content-length', ...omit]);
    try {
      return await callHomeserver(
        target,
        { method: call.method, target: call.target, body: call.body, headers },
        CALL_DEADLINE_MS,
        response,
      );
    } catch (error) {
      if (request.socket.destroyed) throw clientLeft();
      throw (await oversizeRefusal(target, error, request)) ?? this.#targets.failure(target, error, id);
    }
  }
}

/** Gives the client the homeserver's reply as it came. */
export function relayReply(context: Context, { status, rawHeaders, body }: Reply): void {
  const headers = endToEndOf(
    rawHeaders.map((part) => part.toString('latin1')),
    (name) => name === 'content-length',
  );
  context.respond = false;
  context.res.writeHead(status, Object.assign(headers, { 'Content-Length': body.length })).end(body);
}
