import type { Reply } from '../homeserver/call.ts';
import { type HomeserverClient, relayReply } from '../homeserver/homeserver-client.ts';
import { readBody } from '../http/body.ts';
import type { Client } from '../http/client.ts';
import type { Exchange, Route } from '../http/exchange.ts';
import type { ClientLimit } from '../http/rate-limits.ts';
import { LOGIN_PATH } from '../matrix/client-paths.ts';
import { LimitExceeded, MatrixError, storeOutage } from '../matrix/errors.ts';
import { parseJsonObject } from '../matrix/json.ts';
import { domainOf, isUserId, localpartOf, type UserId } from '../matrix/user-id.ts';
import { type Cause, type LoginLog, outcomeOf } from '../observability/login-log.ts';
import type { Metrics } from '../observability/metrics.ts';
import type { Outage, StoreChain } from '../stores/chain.ts';
import { causeOfOutage } from './causes.ts';
import { type OpenLogins, subjectOf } from './open-logins.ts';
import type { Identifier } from './read-identifier.ts';
import { readIdentifier } from './read-identifier.ts';
import type { Reading } from './readings.ts';
import type { RecentChecks } from './recent-checks.ts';
import { replaceIdentifier } from './replace-identifier.ts';
import { needsLookup, resolveReadings } from './resolve.ts';

const THROTTLED_BY_HOMESERVER: Cause = { reason: 'throttled', rule: 'rc_login in homeserver.yaml' };

export interface LoginOptions {
  read(identifier: Identifier): Reading[];
  domain: string;
  stores: StoreChain;
  homeserver: HomeserverClient;
  limit: ClientLimit;
  checks: RecentChecks;
  logins: OpenLogins;
  loginLog: LoginLog;
  /** Whether Synapse has said that this account may not be linked. */
  isLinkRefused(userId: UserId): boolean;
  metrics: Metrics;
  /** Called when the homeserver has let someone in. */
  afterLogin(): void;
}

/** What to send to the homeserver, and what is needed to judge its answer. */
interface Rewrite {
  body: Buffer;
  /** The account whose password the homeserver will ask us about. */
  userId?: UserId | undefined;
  outage?: Outage | undefined;
  /** Only for a login by password. */
  credentials?: { subject: string; password: string };
  /** Why the stores gave no account, if they gave none. */
  miss?: Cause;
}

/** @see https://spec.matrix.org/latest/client-server-api/#post_matrixclientv3login */
export function loginRoute({
  read,
  domain,
  stores,
  homeserver,
  limit,
  checks,
  logins,
  loginLog,
  isLinkRefused,
  metrics,
  afterLogin,
}: LoginOptions): Route {
  async function rewrite(body: Buffer, client: Client): Promise<Rewrite> {
    const login = parseJsonObject(body);
    const identifier = login?.type === 'm.login.password' ? readIdentifier(login) : undefined;
    if (!identifier) return { body };

    const readings = read(identifier);
    const isLookup = needsLookup(identifier, readings);
    if (isLookup) {
      await limit(client).catch((error) => {
        if (error instanceof LimitExceeded)
          loginLog.write('login', { reason: 'throttled', rule: 'rateLimits.lookups' }, client);
        throw error;
      });
    }
    const resolved = await resolveReadings(stores, identifier, readings);
    const { kind, outage } = resolved;
    if (isLookup)
      metrics.loginRewrites.inc({
        result: kind === 'found' || kind === 'ambiguous' ? kind : outage ? 'down' : 'not-found',
      });

    // Sent on, it would reach whichever of them Synapse saw with the address first. These are Synapse's words.
    if (kind === 'ambiguous') {
      loginLog.write('login', resolved.cause, client);
      throw new MatrixError(403, 'M_FORBIDDEN', 'Invalid username or password');
    }

    const password = typeof login?.password === 'string' ? login.password : '';
    const credentials = { subject: subjectOf(readings), password };
    if (kind === 'name') return { body, userId: resolved.userId, outage, credentials };
    if (kind === 'found' && domainOf(resolved.userId) === domain) {
      const { userId, isRenamed } = resolved;
      const user = isRenamed ? userId : localpartOf(userId);
      const rewritten = replaceIdentifier(body, { type: 'm.id.user', user });
      return { body: rewritten, userId, outage, credentials: { subject: userId, password } };
    }

    const miss = kind === 'found' ? ({ reason: 'unknown' } as const) : resolved.cause;
    // Synapse rejects the spec's own form of `m.id.phone`, which would set a miss apart from a wrong password.
    const [declared] = readings;
    const asAddress =
      identifier.type === 'phone' &&
      declared?.kind === 'address' &&
      replaceIdentifier(body, { type: 'm.id.thirdparty', ...declared.threepid });
    return { body: asAddress || body, outage, credentials, miss };
  }

  /** For a login whose password this process was not asked about. Another worker or gateway may have been. */
  async function causeWithoutCheck({ userId, miss }: Rewrite, status: number): Promise<Cause | undefined> {
    if (status === 429) return THROTTLED_BY_HOMESERVER;
    if (status !== 403) return undefined;
    if (!userId) return miss;
    if (await checks.lastWasOutage(userId)) return { reason: 'store-down' };
    return {
      reason: (await checks.lastRefusalWasGuess(userId)) ? 'wrong-credentials' : 'homeserver-refused',
    };
  }

  /** Sends a login on, and logs it once the homeserver has had the last word. */
  async function send(exchange: Exchange, login: Rewrite): Promise<Reply> {
    const { body, credentials, outage } = login;
    if (!credentials) return homeserver.resend(exchange, body);

    const open = logins.open(credentials.subject, credentials.password);
    let status = 0;
    try {
      const reply = await homeserver.resend(exchange, body);
      status = reply.status;
      return reply;
    } finally {
      const checked = open.close();
      const cause = checked
        ? overruled(checked, status, isLinkRefused)
        : await causeWithoutCheck(login, status);
      // The store that is down may hold the person who was meant.
      const isInDoubt = outage && cause && outcomeOf(cause.reason) === 'refused';
      if (cause)
        loginLog.write(
          'login',
          isInDoubt ? { ...causeOfOutage(outage), userId: cause.userId } : cause,
          exchange.client,
        );
    }
  }

  return {
    name: 'login',
    method: 'post',
    path: LOGIN_PATH,
    async handle(context) {
      const { exchange } = context.state;
      const login = await rewrite(await readBody(exchange.request), exchange.client);
      const { userId, outage } = login;
      const reply = await send(exchange, login);
      if (reply.status === 403 && (outage || (userId && (await checks.lastWasOutage(userId))))) {
        throw storeOutage();
      }
      relayReply(context, reply);
      if (reply.status === 200) afterLogin();
    },
  };
}

// The homeserver has passwords of its own, and may refuse an account that it has deactivated.
function overruled(checked: Cause, status: number, isLinkRefused: LoginOptions['isLinkRefused']): Cause {
  const { store, userId } = checked;
  if (outcomeOf(checked.reason) !== 'accepted')
    return status === 200 ? { reason: 'homeserver-accepted', userId } : checked;
  if (status === 429) return { ...THROTTLED_BY_HOMESERVER, store, userId };
  if (status < 400) return checked;
  const isTaken = userId !== undefined && isUserId(userId) && isLinkRefused(userId);
  return { reason: isTaken ? 'account-taken' : 'homeserver-refused', store, userId };
}
