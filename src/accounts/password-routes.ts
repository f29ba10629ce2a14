import { type HomeserverClient, relayReply } from '../homeserver/homeserver-client.ts';
import { readBody } from '../http/body.ts';
import type { Exchange, Route } from '../http/exchange.ts';
import type { ClientLimit } from '../http/rate-limits.ts';
import { PASSWORD_PATH, PASSWORD_RESET_PATH } from '../matrix/client-paths.ts';
import { MatrixError, storeOutage } from '../matrix/errors.ts';
import { parseJsonObject } from '../matrix/json.ts';
import type { Threepid } from '../matrix/threepid.ts';
import { normaliseThreepid } from '../matrix/threepid.ts';
import type { UserId } from '../matrix/user-id.ts';
import { localUserId } from '../matrix/user-id.ts';
import { StoreChain } from '../stores/chain.ts';
import type { Accounts } from './accounts.ts';

export interface PasswordRouteOptions {
  accounts: Accounts;
  passwordUrl: string | undefined;
  domain: string;
  homeserver: HomeserverClient;
  forward(exchange: Exchange): void;
  limit: ClientLimit;
}

/**
 * Tells people whose password is in a store where to change it. These routes only explain: the Synapse module
 * keeps a password that was set in Synapse from working, whichever way it got there.
 * @see https://spec.matrix.org/latest/client-server-api/#post_matrixclientv3accountpassword
 */
export function passwordRoutes({
  accounts,
  passwordUrl,
  domain,
  homeserver,
  forward,
  limit,
}: PasswordRouteOptions): Route[] {
  const { table, copies } = accounts;
  const where = passwordUrl ? `Change it at ${passwordUrl}` : 'Ask your administrator how to change it.';
  const refusal = (): MatrixError =>
    new MatrixError(
      403,
      'M_FORBIDDEN',
      `Your password is managed by your organisation, and cannot be changed here. ${where}`,
    );

  async function hasOwnPassword(userId: UserId): Promise<boolean> {
    await table.refresh();
    const standing = table.links.standingOf(userId);
    return (
      standing === 'unlinked' || (standing === 'active' && (await copies.keepsPassword(userId)) === true)
    );
  }

  const change: Route['handle'] = async (context) => {
    const { exchange } = context.state;
    // Without a token this is the last step of a reset, which was judged when the mail was asked for.
    const { status, body } = await homeserver.whoami(exchange);
    const caller = status === 200 ? parseJsonObject(body)?.user_id : undefined;
    const userId = typeof caller === 'string' ? localUserId(caller, domain) : undefined;
    if (userId && !(await hasOwnPassword(userId))) throw refusal();
    context.respond = false;
    forward(exchange);
  };

  async function mayReset(threepid: Threepid): Promise<boolean> {
    const { result, outage } = await new StoreChain(
      accounts.stores.filter(({ authenticate }) => authenticate),
    ).lookup(threepid, 'live');
    const inStores = result.kind === 'found' ? result.userId : undefined;
    const inSynapse = await accounts.synapse.holderOf(threepid).catch(() => inStores);
    const userId = inSynapse === undefined ? undefined : localUserId(inSynapse, domain);
    if (!userId) return result.kind === 'not-found';
    if (!(await hasOwnPassword(userId))) return false;
    if (table.links.standingOf(userId) === 'unlinked') return true;
    // Synapse's copy may be a minute behind, and the mail would then go to the address's new holder.
    if (outage) throw storeOutage();
    return result.kind === 'not-found' || inStores === userId;
  }

  const reset: Route['handle'] = async (context) => {
    const { exchange } = context.state;
    const body = await readBody(exchange.request);
    const address = parseJsonObject(body)?.email;
    const threepid =
      typeof address === 'string' ? normaliseThreepid({ medium: 'email', address }) : undefined;
    if (threepid && accounts.isInForce) {
      await limit(exchange.client);
      if (!(await mayReset(threepid))) throw refusal();
    }
    relayReply(context, await homeserver.resend(exchange, body));
  };

  return [
    { name: 'password', method: 'post', path: PASSWORD_PATH, handle: change },
    { name: 'password', method: 'post', path: PASSWORD_RESET_PATH, handle: reset },
  ];
}
