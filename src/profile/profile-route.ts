import { type HomeserverClient, relayReply } from '../homeserver/homeserver-client.ts';
import type { Exchange, Route } from '../http/exchange.ts';
import type { ClientLimit } from '../http/rate-limits.ts';
import { type JsonObject, parseJsonObject } from '../matrix/json.ts';
import { domainOf, type UserId } from '../matrix/user-id.ts';
import { gatherProfile, isDeactivated } from '../stores/gather-profile.ts';
import type { Store } from '../stores/store.ts';
import { enrich } from './enrich.ts';
import { pathUserId } from './path-user-id.ts';
import type { ProfileSettings } from './settings.ts';

export const PROFILE_PATH =
  /^\/_matrix\/client\/(?:api\/v1|r0|unstable|v(?:[3-9]|[1-9]\d+))\/profile\/[^/]+(?:\/displayname)?$/;

export interface ProfileOptions {
  settings: ProfileSettings;
  domain: string;
  stores: readonly Store[];
  homeserver: HomeserverClient;
  forward(exchange: Exchange): void;
  limit: ClientLimit;
}

/** @see https://spec.matrix.org/latest/client-server-api/#profiles */
export function profileRoutes({
  settings,
  domain,
  stores,
  homeserver,
  forward,
  limit,
}: ProfileOptions): Route[] {
  if (!settings.enabled || !stores.some(({ profile }) => profile)) return [];

  // The homeserver shows profiles to guests, and older ones never look at the token.
  async function isMember(exchange: Exchange): Promise<boolean> {
    const { status, body } = await homeserver.whoami(exchange);
    const caller = status === 200 ? parseJsonObject(body) : undefined;
    return typeof caller?.user_id === 'string' && !caller.is_guest;
  }

  async function improve(
    exchange: Exchange,
    userId: UserId,
    isWhole: boolean,
    { status, body }: { status: number; body: Buffer },
  ): Promise<JsonObject | undefined> {
    const withThreepids = isWhole && settings.threepids;
    const json = parseJsonObject(body);
    const own = status === 200 && withThreepids ? json : undefined;
    const isUnknown = status === 404 && json?.errcode !== 'M_UNRECOGNIZED';
    if (!(own || isUnknown) || !(await isMember(exchange))) return undefined;

    await limit(exchange.client);
    const [stored, isGone] = await Promise.all([
      gatherProfile(stores, userId),
      isDeactivated(stores, userId),
    ]);
    return isGone ? undefined : enrich(own, stored, { isWhole, withThreepids });
  }

  const handle: Route['handle'] = async (context) => {
    const { exchange } = context.state;
    const [segment = '', field] = exchange.path.replace(/^.*?\/profile\//, '').split('/');
    const userId = pathUserId(segment);
    const hasToken = context.get('authorization') !== '' || 'access_token' in context.query;
    if (!userId || domainOf(userId) !== domain || !hasToken) {
      context.respond = false;
      return forward(exchange);
    }

    const reply = await homeserver.send(exchange, { method: 'GET', target: context.url }, [
      'accept-encoding',
    ]);
    const profile = await improve(exchange, userId, field === undefined, reply);
    if (profile) context.body = profile;
    else relayReply(context, reply);
  };
  return [{ name: 'profile', method: 'get', path: PROFILE_PATH, handle }];
}
