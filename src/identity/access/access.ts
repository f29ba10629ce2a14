import type { Context } from '../../http/exchange.ts';
import { MatrixError } from '../../matrix/errors.ts';
import { domainOf, type UserId } from '../../matrix/user-id.ts';
import type { Logger } from '../../observability/logger.ts';
import { RepeatFilter } from '../../observability/repeat-filter.ts';
import { pathOf, V2 } from '../api/endpoint.ts';
import type { Terms } from './terms.ts';
import type { Tokens } from './tokens.ts';

// An invite by email makes Synapse call these. It shows a refusal as its own 500, so the client learns nothing.
const INVITE_PATHS = ['hash_details', 'lookup', 'store-invite'].map((name) => `${V2}/${name}`);

export interface Access {
  /** Whether the users of this homeserver may use the identity service. */
  admits(serverName: string): boolean;
  /** Whose token the request carries, whether or not they have accepted the terms. */
  bearer(context: Context, ifUnknown?: string): Promise<{ userId: UserId; token: string }>;
  /** The same, for someone who has. */
  user(context: Context): Promise<UserId>;
}

/** `onlyDomain` is judged on every request, so that a stricter config also ends the tokens that are out. */
export function createAccess(
  tokens: Tokens,
  terms: Terms,
  onlyDomain: string | undefined,
  log: Logger,
): Access {
  const repeats = new RepeatFilter(10 * 60_000);
  const admits: Access['admits'] = (serverName) =>
    onlyDomain === undefined || serverName.toLowerCase() === onlyDomain.toLowerCase();

  const bearer: Access['bearer'] = async (context, ifUnknown = 'M_UNAUTHORIZED') => {
    // The spec has dropped tokens in the query, but Synapse still sends one to `hash_details`.
    const token = /^Bearer +(.+)$/i.exec(context.get('authorization'))?.[1] ?? context.query.access_token;
    if (typeof token === 'string') {
      const userId = await tokens.ownerOf(token);
      if (userId && admits(domainOf(userId))) return { userId, token };
      if (INVITE_PATHS.includes(pathOf(context)) && repeats.isNew('refused')) {
        log.warn(
          'A lookup or invite was refused. Its identity token is unknown or expired, or its owner has left. ' +
            'If invites by email fail for someone, have them disconnect and reconnect the identity server in their app. ' +
            'If that happens often, unset accountConfig.tokenLifetime.',
        );
      }
    }
    throw new MatrixError(
      401,
      token ? ifUnknown : 'M_UNAUTHORIZED',
      'The identity token is missing, unknown or expired',
    );
  };

  return {
    admits,
    bearer,
    async user(context) {
      const { userId } = await bearer(context);
      if (await terms.areAccepted(userId, pathOf(context))) return userId;
      throw new MatrixError(403, 'M_TERMS_NOT_SIGNED', 'Accept the terms of this identity service first');
    },
  };
}

export function requireSelf(claimed: UserId, user: UserId, member: string): void {
  if (claimed !== user) throw new MatrixError(403, 'M_FORBIDDEN', `${member} must be the owner of the token`);
}
