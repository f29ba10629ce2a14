import { MatrixError } from '../../matrix/errors.ts';
import type { Threepid } from '../../matrix/threepid.ts';
import type { Logger } from '../../observability/logger.ts';
import { RepeatFilter } from '../../observability/repeat-filter.ts';
import { type Channel, type MessageKind, SendFault } from './channel.ts';
import { type Outcome, type Page, validationPage } from './pages.ts';
import type { MediumSettings, ViewSettings } from './settings.ts';
import type { Values } from './templates/placeholders.ts';
import { domainValues, type Invitation, invitationValues, recipientValues } from './values.ts';

export type { Invitation, Outcome, Page };

export interface MessengerOptions {
  domain: string;
  /** The host of `server.publicUrl`. */
  publicHost: string;
  /** `threepid.medium` */
  medium: MediumSettings;
  /** `view` */
  view: ViewSettings;
  log: Logger;
}

export interface Validation {
  readonly token: string;
  /** Our own `submitToken` URL, with its whole query. */
  readonly link: string;
}

/**
 * Sends mail and SMS to normalised 3PIDs. It holds no connection between messages, so it needs no closing.
 *
 * A send resolves once the mail server or Twilio has taken the message, and ends within 20 s. Otherwise it
 * rejects with a `MatrixError` that is fit for the client, and has been logged: `M_THREEPID_MEDIUM_NOT_SUPPORTED`
 * unless `canSend`, `M_INVALID_EMAIL` or `M_DESTINATION_REJECTED` for a refused recipient, else
 * `M_EMAIL_SEND_ERROR` or `M_SEND_ERROR`. Rate limits are the caller's job.
 */
export interface Messenger {
  /** False while the medium is not configured. With `connector: none` it is true, and messages vanish. */
  canSend(medium: string): boolean;
  sendInvite(to: Threepid, invitation: Invitation): Promise<void>;
  sendValidation(to: Threepid, validation: Validation): Promise<void>;
  sendUnbindNotice(to: Threepid): Promise<void>;
  /** What a browser gets for the link in a validation mail. The caller sets the status. */
  page(outcome: Outcome): Page;
}

const ERRORS = {
  email: { refused: 'M_INVALID_EMAIL', failed: 'M_EMAIL_SEND_ERROR', what: 'mail' },
  msisdn: { refused: 'M_DESTINATION_REJECTED', failed: 'M_SEND_ERROR', what: 'SMS' },
};

export function createMessenger({
  domain,
  publicHost,
  medium: media,
  view,
  log,
}: MessengerOptions): Messenger {
  const { email, msisdn } = media;
  const repeats = new RepeatFilter(60_000);
  // Most gateways never send anything, and should not pay for the libraries.
  const channels = {
    email: async (): Promise<Channel> => (await import('./mail-channel.ts')).mailChannel(email, publicHost),
    msisdn: async (): Promise<Channel> => (await import('./sms-channel.ts')).smsChannel(msisdn),
  };

  function canSend(medium: string): medium is keyof MediumSettings {
    if (medium === 'email') return email.connector === 'none' || email.connectors.smtp.host !== '';
    return medium === 'msisdn' && (msisdn.connector === 'none' || msisdn.connectors.twilio.accountSid !== '');
  }

  async function send(kind: MessageKind, to: Threepid, own: Values): Promise<void> {
    const { medium, address } = to;
    if (!canSend(medium))
      throw new MatrixError(
        400,
        'M_THREEPID_MEDIUM_NOT_SUPPORTED',
        'This server is not set up to send messages to that kind of address',
      );
    if (media[medium].connector === 'none') return;

    const REGISTER_URL = media[medium].generators.template.placeholder.REGISTER_URL;
    const values = { ...domainValues(domain), REGISTER_URL, ...recipientValues(to), ...own };
    try {
      await (await channels[medium]()).send(kind, address, values);
    } catch (error) {
      throw error instanceof SendFault ? report(medium, error) : error;
    }
  }

  function report(medium: keyof MediumSettings, { key, message }: SendFault): MatrixError {
    const { refused, failed, what } = ERRORS[medium];
    if (key === undefined) {
      log.info(`No ${what} was sent: ${message}`);
      return new MatrixError(400, refused, `No ${what} can be sent to this address`);
    }
    if (repeats.isNew(message)) log.error({ key }, `No ${what} was sent: ${message}. Check ${key}.`);
    return new MatrixError(400, failed, `The ${what} could not be sent. Try again later.`);
  }

  return {
    canSend,
    sendInvite: (to, invitation) => send('invite', to, invitationValues(to, invitation)),
    sendValidation: (to, { token, link }) =>
      send('validation', to, { VALIDATION_TOKEN: token, VALIDATION_LINK: link, NEXT_URL: link }),
    sendUnbindNotice: (to) => send('unbind', to, {}),
    page: (outcome) => validationPage(outcome, view, domainValues(domain), log),
  };
}
