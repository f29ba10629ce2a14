import { type HomeserverClient, relayReply } from '../homeserver/homeserver-client.ts';
import type { Route } from '../http/exchange.ts';
import { MatrixError } from '../matrix/errors.ts';
import type { Threepid } from '../matrix/threepid.ts';
import { belowAnyVersion, inspect, pass } from './inspect.ts';
import { readApplicant } from './read-applicant.ts';
import { createRegisterRules } from './register-rules.ts';
import type { RegisterPolicy } from './settings.ts';

// Synapse also lets someone register with a token that was asked for in order to add an address.
export const REQUEST_TOKEN_PATH = belowAnyVersion(/(?:register|account\/3pid)\/[^/]+\/requestToken/);

export interface RegisterOptions {
  policy: RegisterPolicy | undefined;
  homeserver: HomeserverClient;
  isInvited(threepid: Threepid): Promise<boolean>;
}

/** @see https://spec.matrix.org/latest/client-server-api/#post_matrixclientv3registeremailrequesttoken */
export function registerPolicyRoutes({ policy, homeserver, isInvited }: RegisterOptions): Route[] {
  if (!policy) return [];
  const isAllowed = createRegisterRules(policy);

  const handle: Route['handle'] = async (context) => {
    const { exchange } = context.state;
    const { json } = await inspect(exchange);
    const medium = /\/([^/]+)\/requestToken/.exec(exchange.path)?.[1] ?? '';
    const { threepid, spelling } = readApplicant(medium, json);

    if (!isAllowed(threepid) && !(policy.invite !== false && (await isInvited(threepid))))
      throw new MatrixError(403, 'M_THREEPID_DENIED', 'This address may not be used on this server');
    const body = Buffer.from(JSON.stringify({ ...json, ...spelling }));
    relayReply(context, await pass(homeserver, exchange, body));
  };
  return [{ name: 'register_policy', method: 'post', path: REQUEST_TOKEN_PATH, handle }];
}
