import type { Threepid } from '../../matrix/threepid.ts';
import type { Values } from './templates/placeholders.ts';

const MAX_NAME_LENGTH = 100;

/** All of it may be the inviter's own words. An empty name counts as none. */
export interface Invitation {
  readonly sender: string;
  readonly senderName?: string | undefined;
  readonly roomId: string;
  readonly roomName?: string | undefined;
}

export function domainValues(domain: string): Values {
  return { DOMAIN: domain, DOMAIN_PRETTY: domain.charAt(0).toUpperCase() + domain.slice(1) };
}

/** An admin's own template always has a `REGISTER_URL`. A built-in one says something else without it. */
export function withDefaults(values: Values): Values {
  return { ...values, REGISTER_URL: values.REGISTER_URL || `https://${values.DOMAIN}` };
}

export function recipientValues({ medium, address }: Threepid): Values {
  return {
    RECIPIENT_MEDIUM: medium,
    RECIPIENT_MEDIUM_URL_ENCODED: medium,
    RECIPIENT_ADDRESS: address,
    RECIPIENT_ADDRESS_URL_ENCODED: address,
  };
}

export function invitationValues({ medium, address }: Threepid, invitation: Invitation): Values {
  const senderName = shorten(invitation.senderName, MAX_NAME_LENGTH);
  const roomName = shorten(invitation.roomName, MAX_NAME_LENGTH);
  const roomId = shorten(invitation.roomId, 255);
  return {
    SENDER_ID: invitation.sender,
    SENDER_NAME: senderName,
    SENDER_NAME_OR_ID: senderName || invitation.sender,
    ROOM_ID: roomId,
    ROOM_NAME: roomName,
    ROOM_NAME_OR_ID: roomName || roomId,
    INVITE_MEDIUM: medium,
    INVITE_MEDIUM_URL_ENCODED: medium,
    INVITE_ADDRESS: address,
    INVITE_ADDRESS_URL_ENCODED: address,
  };
}

// A name must not have room for a letter of its own, sent from the organisation's address.
function shorten(name: string | undefined, length: number): string {
  const letters = [...(name ?? '').trim()];
  return letters.length > length ? `${letters.slice(0, length - 1).join('')}…` : letters.join('');
}
