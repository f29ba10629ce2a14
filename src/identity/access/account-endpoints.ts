import { z } from 'zod';
import { listOf } from '../../http/list-of.ts';
import { MatrixError } from '../../matrix/errors.ts';
import { isServerName } from '../../matrix/user-id.ts';
import { type Endpoint, get, post, V2 } from '../api/endpoint.ts';
import { readParams } from '../api/params.ts';
import type { Limits } from '../limits.ts';
import type { Access } from './access.ts';
import type { OpenIdCheck } from './openid.ts';
import type { Terms } from './terms.ts';
import type { Tokens } from './tokens.ts';

const registerBody = z.object({
  access_token: z.string().regex(/^[!-~]{1,4096}$/, 'must be an OpenID token'),
  matrix_server_name: z.string().max(255).refine(isServerName, 'must be a server name'),
});

// The spec's own example is a bare string.
const termsBody = z.object({ user_accepts: z.union([listOf(z.string()), z.string()]) });

export interface AccountOptions {
  access: Access;
  tokens: Tokens;
  terms: Terms;
  checkOpenId: OpenIdCheck;
  limits: Limits;
}

/** @see https://spec.matrix.org/latest/identity-service-api/#authentication */
export function accountEndpoints({ access, tokens, terms, checkOpenId, limits }: AccountOptions): Endpoint[] {
  return [
    post(`${V2}/account/register`, async (context) => {
      await limits.anonymous(context.state.exchange.client);
      const { access_token, matrix_server_name } = await readParams(context, registerBody);
      if (!access.admits(matrix_server_name))
        throw new MatrixError(
          403,
          'M_FORBIDDEN',
          'This identity service is only for the users of its own homeserver',
        );
      return { token: await tokens.issue(await checkOpenId(matrix_server_name, access_token)) };
    }),

    get(`${V2}/account`, async (context) => ({ user_id: await access.user(context) })),

    post(`${V2}/account/logout`, async (context) => {
      await tokens.revoke((await access.bearer(context, 'M_UNKNOWN_TOKEN')).token);
      return {};
    }),

    get(`${V2}/terms`, () => terms.published),

    post(`${V2}/terms`, async (context) => {
      const { userId } = await access.bearer(context);
      await terms.accept(userId, [(await readParams(context, termsBody)).user_accepts].flat());
      return {};
    }),
  ];
}
