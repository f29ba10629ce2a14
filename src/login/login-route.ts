import { wholeMatch } from '../config/java-regex.ts';
import { type HomeserverClient, relayReply } from '../homeserver/homeserver-client.ts';
import { readBody } from '../http/body.ts';
import type { Client } from '../http/client.ts';
import type { Route } from '../http/exchange.ts';
import type { ClientLimit } from '../http/rate-limits.ts';
import { LOGIN_PATH } from '../matrix/client-paths.ts';
import { MatrixError, storeOutage } from '../matrix/errors.ts';
import { parseJsonObject } from '../matrix/json.ts';
import { domainOf, localpartOf, localUserId, type UserId } from '../matrix/user-id.ts';
import type { Metrics } from '../observability/metrics.ts';
import type { StoreChain } from '../stores/chain.ts';
import { readIdentifier, threepidOf } from './read-identifier.ts';
import type { RecentChecks } from './recent-checks.ts';
import { replaceIdentifier } from './replace-identifier.ts';
import { type AuthSettings, isLoginMedium } from './settings.ts';

export interface LoginOptions {
  settings: AuthSettings;
  domain: string;
  region: string | undefined;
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
  settings,
  domain,
  region,
  stores,
  homeserver,
  limit,
  checks,
  metrics,
  afterLogin,
}: LoginOptions): Route {
  const rules = settings.rewrite.user.rules.map(({ regex, medium }) => ({
    pattern: wholeMatch(regex),
    medium,
  }));

  async function rewrite(body: Buffer, client: Client): Promise<Rewrite> {
    const login = parseJsonObject(body);
    const identifier = login?.type === 'm.login.password' ? readIdentifier(login) : undefined;
    if (!identifier) return { body };

    const typed = identifier.type === 'user' ? localUserId(identifier.user, domain) : undefined;
    const threepid = threepidOf(identifier, rules, region);
    if (!threepid || !isLoginMedium(settings, threepid.medium)) return { body, userId: typed };

    await limit(client);
    const { result, outage } = await stores.lookup(threepid, 'live');
    metrics.loginRewrites.inc({ result: result.kind === 'not-found' && outage ? 'down' : result.kind });

    // Sent on, it would reach whichever of them Synapse saw with the address first. These are Synapse's words.
    if (result.kind === 'ambiguous')
      throw new MatrixError(403, 'M_FORBIDDEN', 'Invalid username or password');
    if (result.kind === 'found' && domainOf(result.userId) === domain) {
      const { userId, name } = result;
      // After a rename, the bare name may be someone else's.
      const user = name === undefined ? localpartOf(userId) : userId;
      return {
        body: replaceIdentifier(body, { type: 'm.id.user', user }),
        userId,
        outage,
      };
    }
    // Synapse rejects the spec's own form of `m.id.phone`, which would set a miss apart from a wrong password.
    if (identifier.type === 'phone')
      return { body: replaceIdentifier(body, { type: 'm.id.thirdparty', ...threepid }), outage };
    return { body, userId: typed, outage };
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
