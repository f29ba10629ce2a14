import { z } from 'zod';
import type { OwnNames } from '../../http/own-names.ts';
import { MatrixError, storeOutage } from '../../matrix/errors.ts';
import { generateSeed, signingKeyFromSeed } from '../../matrix/signed-json.ts';
import type { Logger } from '../../observability/logger.ts';
import { randomToken } from '../../state/secrets.ts';
import { type Access, requireSelf } from '../access/access.ts';
import { calledUrl } from '../api/called-url.ts';
import { type Endpoint, post, V2 } from '../api/endpoint.ts';
import { medium, readParams, roomId, userId, validThreepid } from '../api/params.ts';
import type { SigningKeys } from '../keys/signing-keys.ts';
import type { Limits } from '../limits.ts';
import type { Ask } from '../lookup/ask-in-order.ts';
import type { Messenger } from '../messages/messenger.ts';
import type { CheckInviter } from '../needs.ts';
import { redactedAddress } from './display-name.ts';
import type { InviteTable } from './invite-table.ts';
import { inviteNotifier } from './notify.ts';
import { type InviteSettings, lookupPeriodMs } from './settings.ts';

/** Time for the homeserver to write the room's event, without which it refuses a delivery. */
const FIRST_DELIVERY_MS = 500;

const SPEC_MEDIA = ['email', 'msisdn'];

const shownName = z.string().optional().catch(undefined);
const inviteBody = z.object({
  medium,
  address: z.string(),
  room_id: roomId,
  sender: userId,
  sender_display_name: shownName,
  room_name: shownName,
  room_alias: shownName,
});

export interface StoreInviteOptions {
  settings: InviteSettings;
  names: OwnNames;
  region: string | undefined;
  access: Access;
  checkInviter: CheckInviter;
  askEverywhere: Ask;
  invites: InviteTable;
  deliverAt(time: number): void;
  keys: SigningKeys;
  messenger: Messenger;
  limits: Limits;
  log: Logger;
}

/**
 * The spec refuses an address that is known. We take it and deliver at once: the homeserver's hashed lookup
 * misses one that was typed in capitals or is in a store without a listing, and would show our refusal as a 500.
 */
export function storeInviteEndpoint(options: StoreInviteOptions): Endpoint {
  const { settings, names, region, access, checkInviter, invites, keys, messenger, limits, log } = options;
  const notify = inviteNotifier(messenger, limits, log);

  function abandoned(): MatrixError {
    log.warn(
      'An invite was not stored, as the connection to the homeserver ended first. The inviter must try again.',
    );
    return new MatrixError(503, 'M_UNKNOWN', 'The invite was not stored');
  }

  return post(`${V2}/store-invite`, async (context) => {
    const user = await access.user(context);
    const { room_id, sender, ...body } = await readParams(context, inviteBody);
    requireSelf(sender, user, 'sender');
    const threepid = validThreepid(body, region);
    await limits.invites(sender);
    await checkInviter?.(sender);

    const { publicKey } = await keys.current();
    const ephemeralKey = signingKeyFromSeed('ed25519:0', generateSeed()).publicKey;
    const [holder] = await options.askEverywhere([threepid]);
    if (holder?.kind !== 'found') {
      // A medium that the admin made up has no messages, so it serves only for people whom a store knows.
      if (!SPEC_MEDIA.includes(threepid.medium))
        throw holder?.kind === 'down'
          ? storeOutage()
          : new MatrixError(400, 'M_UNRECOGNIZED', 'medium: must be email or msisdn');
      // The message goes first. If it fails or we are stopped, the room gets no event, and nothing may be stored.
      await invites.checkWritable();
      await notify(threepid, {
        sender,
        senderName: body.sender_display_name,
        roomId: room_id,
        roomName: body.room_name || body.room_alias,
      });
    }
    if (!context.writable) throw abandoned();

    const token = randomToken();
    const now = Date.now();
    const stage =
      holder?.kind === 'found'
        ? { invitee: holder.userId, resolved_at: now, due_at: now + FIRST_DELIVERY_MS }
        : { invitee: null, resolved_at: null, due_at: now + lookupPeriodMs(settings) };
    const ownKeys = { public_key: publicKey, ephemeral_key: ephemeralKey };
    await invites.add({
      token,
      ...threepid,
      room_id,
      sender,
      ...ownKeys,
      created_at: now,
      attempts: 0,
      ...stage,
    });

    if (!context.writable) {
      await invites.remove(token);
      throw abandoned();
    }
    if (stage.invitee) options.deliverAt(stage.due_at);

    const pubkey = `${calledUrl(names, context)}${V2}/pubkey`;
    return {
      token,
      display_name: settings.fullDisplayName ? threepid.address : redactedAddress(threepid),
      public_keys: [
        { public_key: publicKey, key_validity_url: `${pubkey}/isvalid` },
        { public_key: ephemeralKey, key_validity_url: `${pubkey}/ephemeral/isvalid` },
      ],
    };
  });
}
