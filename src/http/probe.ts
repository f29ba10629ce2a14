import { z } from 'zod';
import type { Route } from './exchange.ts';

export const PROBE_HEADER = 'x-mxgate-probe';

/** Nothing but what the caller already knows of itself. */
export const probeReplySchema = z.object({
  mxgate: z.object({ client: z.string(), host: z.string(), trusted: z.boolean() }),
});

/** Lets `mxgate doctor` see, from the far side of a front proxy, that a request reaches this route. */
export function answeringProbes(route: Route): Route {
  return {
    ...route,
    handle(context, next) {
      if (context.get(PROBE_HEADER) === '') return route.handle(context, next);
      // The router answers a preflight, and says that it was a probe.
      if (context.method === 'OPTIONS') return next();
      const { client } = context.state.exchange;
      const reply: z.input<typeof probeReplySchema> = {
        mxgate: { client: client.address, host: context.get('host'), trusted: client.viaTrustedPeer },
      };
      context.body = reply;
      return undefined;
    },
  };
}
