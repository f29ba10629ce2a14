import { z } from 'zod';
import type { Context } from '../../http/exchange.ts';
import { MatrixError } from '../../matrix/errors.ts';
import { dialledMsisdn, isMsisdn } from '../../matrix/phone.ts';
import type { Threepid } from '../../matrix/threepid.ts';
import type { Access } from '../access/access.ts';
import { type Endpoint, post, V2 } from '../api/endpoint.ts';
import { opaqueId, parseParams, readJson, validThreepid } from '../api/params.ts';
import type { Limits } from '../limits.ts';
import type { Messenger } from '../messages/messenger.ts';
import { trustedNextLink } from './next-link.ts';
import type { Sessions } from './sessions.ts';

const attemptBody = z.object({
  client_secret: opaqueId,
  // matrix-js-sdk sends it as text.
  send_attempt: z.union([
    z.int().min(0),
    z
      .string()
      .regex(/^\d{1,15}$/)
      .transform(Number),
  ]),
  next_link: z.string().max(2048).nullish(),
});
const emailBody = z.object({ email: z.string() });
// Element sends an international number and a null country.
const phoneBody = z.object({ country: z.string().nullish(), phone_number: z.string().max(64) });

export interface RequestOptions {
  isEnabled: boolean;
  publicUrl: string;
  /** A `next_link` must be on one of these hosts, or below one. */
  ownHosts: readonly string[];
  access: Access;
  sessions: Sessions;
  messenger: Messenger;
  limits: Limits;
}

/** `requestToken`, which starts the proof that an address is one's own. */
export function requestEndpoints(options: RequestOptions): Endpoint[] {
  const { isEnabled, publicUrl, ownHosts, access, sessions, messenger, limits } = options;

  async function requestToken(context: Context, threepidIn: (body: unknown) => Threepid) {
    const user = await access.user(context);
    if (!isEnabled) throw new MatrixError(403, 'M_FORBIDDEN', 'This server does not validate addresses');
    const body = await readJson(context);
    const { client_secret, send_attempt, next_link } = parseParams(body, attemptBody);
    const threepid = threepidIn(body);
    if (!messenger.canSend(threepid.medium))
      throw new MatrixError(
        400,
        'M_THREEPID_MEDIUM_NOT_SUPPORTED',
        `This server cannot send to ${threepid.medium}`,
      );

    const nextLink = trustedNextLink(next_link ?? undefined, ownHosts);
    const request = { threepid, clientSecret: client_secret, sendAttempt: send_attempt, nextLink };
    const repeated = await sessions.repeatOf(request);
    if (repeated) return { sid: repeated, threepid };

    await limits.validations(user);
    await limits.messages('validation', threepid);
    const sid = await sessions.issueToken(request, (sid, token) => {
      const query = new URLSearchParams({ sid, client_secret, token });
      const link = `${publicUrl}${V2}/validate/${threepid.medium}/submitToken?${query}`;
      return messenger.sendValidation(threepid, { token, link });
    });
    return { sid, threepid };
  }

  return [
    post(`${V2}/validate/email/requestToken`, async (context) => ({
      sid: (await requestToken(context, emailIn)).sid,
    })),

    post(`${V2}/validate/msisdn/requestToken`, async (context) => {
      const { sid, threepid } = await requestToken(context, phoneIn);
      return { sid, msisdn: threepid.address };
    }),
  ];
}

function emailIn(body: unknown): Threepid {
  return validThreepid({ medium: 'email', address: parseParams(body, emailBody).email });
}

function phoneIn(body: unknown): Threepid {
  const { country, phone_number } = parseParams(body, phoneBody);
  const address = dialledMsisdn(phone_number, country ?? undefined);
  if (address === undefined || !isMsisdn(address))
    throw new MatrixError(400, 'M_INVALID_ADDRESS', 'That is not a phone number');
  return { medium: 'msisdn', address };
}
