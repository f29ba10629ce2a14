import type { Route } from '../http/exchange.ts';
import { MatrixError } from '../matrix/errors.ts';
import { gatherProfile } from '../stores/gather-profile.ts';
import type { Store } from '../stores/store.ts';
import { pathUserId } from './path-user-id.ts';

const PATH = /^\/_matrix-internal\/profile\/v1\/[^/]+$/;

/** A person's roles, for the organisation's own tools. */
export function rolesRoute(stores: readonly Store[]): Route {
  return {
    name: 'roles',
    method: 'get',
    path: PATH,
    async handle(context) {
      const userId = pathUserId(context.state.exchange.path.split('/').at(-1) ?? '');
      if (!userId) throw new MatrixError(400, 'M_INVALID_PARAM', 'The path must end in a user ID');

      const { roles, outage } = await gatherProfile(stores, userId);
      // The caller would take part of the list for all of it.
      if (outage) throw new MatrixError(503, 'M_UNKNOWN', 'A user store is unavailable');
      context.body = { roles };
    },
  };
}
