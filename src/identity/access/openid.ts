import type { Federation } from '../../federation/federation.ts';
import { MatrixError } from '../../matrix/errors.ts';
import { domainOf, isUserId, type UserId } from '../../matrix/user-id.ts';
import type { Logger } from '../../observability/logger.ts';
import { RepeatFilter } from '../../observability/repeat-filter.ts';

export const USERINFO = '/_matrix/federation/v1/openid/userinfo';
export const FEDERATION_MEND =
  "Give Synapse's listener the federation resource, or name one that has it in dns.overwrite.homeserver.federation.";

/** Says whose OpenID token this is. */
export type OpenIdCheck = (serverName: string, token: string) => Promise<UserId>;

export function createOpenIdCheck(
  callHomeserver: Federation['callHomeserver'],
  domain: string,
  log: Logger,
): OpenIdCheck {
  const repeats = new RepeatFilter(60_000);

  return async (serverName, token) => {
    const reply = await callHomeserver(serverName, { path: USERINFO, query: { access_token: token } });
    if (reply.kind === 'answered') {
      const { sub } = reply.json;
      if (typeof sub === 'string' && isUserId(sub) && domainOf(sub) === serverName) return sub;
      throw new MatrixError(401, 'M_UNAUTHORIZED', 'The homeserver did not name a user of its own');
    }
    if (reply.kind === 'refused' && reply.status === 401)
      throw new MatrixError(401, 'M_UNAUTHORIZED', 'The homeserver does not know this OpenID token');

    // The caller picks the server, and must not learn from us what answers where.
    const problem = `Cannot check an OpenID token at ${serverName}: ${reply.reason}.`;
    if (serverName !== domain) log.debug(problem);
    else if (repeats.isNew(problem)) log.error(`${problem} ${FEDERATION_MEND}`);
    throw new MatrixError(502, 'M_UNKNOWN', 'The homeserver could not be asked about this OpenID token');
  };
}
