import { z } from 'zod';
import { secret } from '../config/values.ts';
import { MatrixError } from '../matrix/errors.ts';
import { isSameSecret } from '../matrix/secret.ts';
import type { Logger } from '../observability/logger.ts';
import { RepeatFilter } from '../observability/repeat-filter.ts';
import { FORWARDING_HEADER } from './client.ts';
import type { Exchange, Route } from './exchange.ts';
import { inNetworks, LOOPBACK, networksSchema } from './networks.ts';

export const internalSchema = z.object({
  secret: secret
    .regex(/^[!-~]+$/, 'must be printable ASCII without spaces. Make one with: openssl rand -hex 32')
    .optional()
    .describe('The bearer token that callers of `/_matrix-internal/` must send. It replaces `allowedCidr`.'),
  allowedCidr: networksSchema
    .default(LOOPBACK)
    .describe('The IP ranges that may call `/_matrix-internal/` if `internal.secret` is not set.'),
});

export type InternalSettings = z.output<typeof internalSchema>;

/** Says why a request may not use private routes, or nothing if it may. */
export type InternalCheck = (exchange: Exchange) => string | undefined;

export function createInternalCheck({ secret, allowedCidr }: InternalSettings): InternalCheck {
  const isAllowed = inNetworks(allowedCidr);
  return ({ request: { headers }, client }) => {
    // Synapse's documented nginx rule matches our prefix too, and then the whole world calls from loopback.
    if (Object.keys(headers).some((name) => name === 'via' || FORWARDING_HEADER.test(name))) {
      return "it came through a proxy. Keep this prefix out of the proxy, and point the Synapse module's endpoint at server.port.";
    }
    if (secret === undefined) {
      return isAllowed(client.address)
        ? undefined
        : `${client.address} is not in internal.allowedCidr. Add it there, or set internal.secret.`;
    }
    const token = /^Bearer (.+)$/i.exec(headers.authorization ?? '')?.[1] ?? '';
    return isSameSecret(token, secret)
      ? undefined
      : 'it did not send internal.secret. Give the Synapse module the same secret.';
  };
}

/** Puts `routes` behind the check, and claims the rest of `/_matrix-internal` so that none of it is forwarded. */
export function internalRoutes(routes: readonly Route[], refusalOf: InternalCheck, log: Logger): Route[] {
  const repeats = new RepeatFilter(60_000);
  const rest: Route = {
    name: 'internal',
    method: 'all',
    path: /^\/_matrix-internal/,
    handle: ({ path }) => {
      const isKnown = routes.some((route) => route.path === path);
      throw new MatrixError(
        isKnown ? 405 : 404,
        'M_UNRECOGNIZED',
        isKnown ? 'Wrong method' : 'Unknown endpoint',
      );
    },
  };

  return [...routes, rest].map((route) => ({
    ...route,
    handle: (context, next) => {
      const { exchange } = context.state;
      const refusal = refusalOf(exchange);
      if (refusal === undefined) return route.handle(context, next);
      if (repeats.isNew(refusal))
        log.warn({ request: exchange.id }, `Refused a call to /_matrix-internal/: ${refusal}`);
      throw new MatrixError(403, 'M_FORBIDDEN', 'This endpoint is private');
    },
  }));
}
