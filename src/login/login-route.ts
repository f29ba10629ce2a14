import { type HomeserverClient, relayReply } from '../homeserver/homeserver-client.ts';
import { readBody } from '../http/body.ts';
import type { Client } from '../http/client.ts';
import type { Route } from '../http/exchange.ts';
import type { ClientLimit } from '../http/rate-limits.ts';
import { LOGIN_PATH } from '../matrix/client-paths.ts';
import { MatrixError, storeOutage } from '../matrix/errors.ts';
import { parseJsonObject } from '../matrix/json.ts';
import { domainOf, localpartOf, type UserId } from '../matrix/user-id.ts';
import type { Metrics } from '../observability/metrics.ts';
import type { StoreChain } from '../stores/chain.ts';
import type { Identifier } from './read-identifier.ts';
import { readIdentifier } from './read-identifier.ts';
import type { Reading } from './readings.ts';
import type { RecentChecks } from './recent-checks.ts';
import { replaceIdentifier } from './replace-identifier.ts';
import { needsLookup, resolveReadings } from './resolve.ts';

export interface LoginOptions {
  read(identifier: Identifier): Reading[];
  domain: string;
  stores: StoreChain;
  homeserver: HomeserverClient;
  limit: ClientLimit;
  checks: RecentChecks;
  metrics: Metrics;
  /** Called when the homeserver has let someone in. */
  afterLogin(): void;
}

/** What to send to the homeserver, and what is needed to judge its answer. */
interface Rewrite {
  body: Buffer;
  /** The account whose password the homeserver will ask us about. */
  userId?: UserId | undefined;
  outage?: boolean;
}

/** @see https://spec.matrix.org/latest/client-server-api/#post_matrixclientv3login */
export function loginRoute({
  read,
  domain,
  stores,
  homeserver,
  limit,
  checks,
  metrics,
  afterLogin,
}: LoginOptions): Route {
  async function rewrite(body: Buffer, client: Client): Promise<Rewrite> {
    const login = parseJsonObject(body);
    const identifier = login?.type === 'm.login.password' ? readIdentifier(login) : undefined;
    if (!identifier) return { body };

    const readings = read(identifier);
    const isLookup = needsLookup(identifier, readings);
    if (isLookup) await limit(client);
    const resolved = await resolveReadings(stores, identifier, readings);
    const { kind, outage } = resolved;
    if (isLookup)
      metrics.loginRewrites.inc({
        result: kind === 'found' || kind === 'ambiguous' ? kind : outage ? 'down' : 'not-found',
      });

    // Sent on, it would reach whichever of them Synapse saw with the address first. These are Synapse's words.
    if (kind === 'ambiguous') throw new MatrixError(403, 'M_FORBIDDEN', 'Invalid username or password');
    if (kind === 'name') return { body, userId: resolved.userId, outage };
    if (kind === 'found' && domainOf(resolved.userId) === domain) {
      const { userId, isRenamed } = resolved;
      const user = isRenamed ? userId : localpartOf(userId);
      return { body: replaceIdentifier(body, { type: 'm.id.user', user }), userId, outage };
    }
    // Synapse rejects the spec's own form of `m.id.phone`, which would set a miss apart from a wrong password.
    const [declared] = readings;
    if (identifier.type === 'phone' && declared?.kind === 'address')
      return { body: replaceIdentifier(body, { type: 'm.id.thirdparty', ...declared.threepid }), outage };
    return { body, outage };
  }

  return {
    name: 'login',
    method: 'post',
    path: LOGIN_PATH,
    async handle(context) {
      const { exchange } = context.state;
      const { body, userId, outage } = await rewrite(await readBody(exchange.request), exchange.client);
      const reply = await homeserver.resend(exchange, body);
      if (reply.status === 403 && (outage || (userId && (await checks.lastWasOutage(userId))))) {
        throw storeOutage();
      }
      relayReply(context, reply);
      if (reply.status === 200) afterLogin();
    },
  };
}
