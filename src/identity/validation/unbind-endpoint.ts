import { z } from 'zod';
import type { Federation } from '../../federation/federation.ts';
import type { Context } from '../../http/exchange.ts';
import type { OwnNames } from '../../http/own-names.ts';
import { MatrixError } from '../../matrix/errors.ts';
import type { JsonObject } from '../../matrix/json.ts';
import { type Threepid, threepidKey } from '../../matrix/threepid.ts';
import { domainOf } from '../../matrix/user-id.ts';
import type { Logger } from '../../observability/logger.ts';
import { RepeatFilter } from '../../observability/repeat-filter.ts';
import type { Access } from '../access/access.ts';
import { calledUrl } from '../api/called-url.ts';
import { type Endpoint, post, V2 } from '../api/endpoint.ts';
import { medium, parseParams, readJson, userId, validThreepid } from '../api/params.ts';
import type { Limits } from '../limits.ts';
import type { Bindings } from '../lookup/bindings.ts';
import type { Messenger } from '../messages/messenger.ts';
import { sessionKeyIn } from './session-key.ts';
import type { Sessions } from './sessions.ts';
import type { SessionPolicy } from './settings.ts';

const PATH = `${V2}/3pid/unbind`;
// Anyone may send one, and checking its signature writes all of it out again several times.
const MAX_BODY_KIB = 8;

const unbindBody = z.object({ mxid: userId, threepid: z.object({ medium, address: z.string() }) });

export interface UnbindOptions {
  policy: SessionPolicy['unbind'];
  names: OwnNames;
  access: Access;
  sessions: Sessions;
  bindings: Bindings;
  verifyRequest: Federation['verifyRequest'];
  messenger: Messenger;
  limits: Limits;
  log: Logger;
}

/** Either the user's homeserver asks, or someone who has just proved the address. */
export function unbindEndpoint(options: UnbindOptions): Endpoint {
  const { policy, names, access, sessions, bindings, verifyRequest, messenger, limits, log } = options;
  const repeats = new RepeatFilter(60_000);

  async function requireSignature(context: Context, content: JsonObject, origin: string): Promise<void> {
    await limits.anonymous(context.state.exchange.client);
    if (!access.admits(origin))
      throw new MatrixError(403, 'M_FORBIDDEN', 'The user is of another homeserver');
    const destinations = [new URL(calledUrl(names, context)).host, names.signer];
    const authorization = context.get('authorization');
    const verdict = await verifyRequest({
      authorization,
      method: 'POST',
      uri: PATH,
      content,
      origin,
      destinations,
    });
    if (verdict.kind === 'verified') return;

    // Synapse will not deactivate an account while this fails, and does not say why.
    if (repeats.isNew(verdict.kind))
      log.warn(
        `Refused an unbind: ${verdict.reason}. Check server.publicUrl and dns.overwrite.homeserver.federation.`,
      );
    throw verdict.kind === 'invalid'
      ? new MatrixError(403, 'M_FORBIDDEN', `The request is not accepted: ${verdict.reason}`)
      : new MatrixError(502, 'M_UNKNOWN', "The homeserver's keys could not be fetched");
  }

  async function requireSession(context: Context, body: JsonObject, threepid: Threepid): Promise<void> {
    await access.user(context);
    const proved = await sessions.validated(sessionKeyIn(body));
    if (threepidKey(proved.threepid) !== threepidKey(threepid))
      throw new MatrixError(403, 'M_FORBIDDEN', 'The session is for another address');
  }

  return post(PATH, async (context) => {
    // To Synapse, 400 means "not supported", and it goes on.
    if (!policy.enabled)
      throw new MatrixError(400, 'M_UNRECOGNIZED', 'This server does not unbind addresses');
    const body = await readJson(context, MAX_BODY_KIB);
    const { mxid, threepid: written } = parseParams(body, unbindBody);
    const threepid = validThreepid(written);
    if (/^X-Matrix /i.test(context.get('authorization')))
      await requireSignature(context, body, domainOf(mxid));
    else await requireSession(context, body, threepid);

    const wasBound = await bindings.unbind(threepid, mxid);
    // A notice that fails has been logged, and must not hold up the homeserver.
    if (wasBound && policy.notifications && messenger.canSend(threepid.medium))
      messenger.sendUnbindNotice(threepid).catch(() => {});
    return {};
  });
}
