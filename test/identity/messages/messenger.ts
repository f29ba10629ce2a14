import { z } from 'zod';
import { parseConfig } from '../../../src/config/load.ts';
import { createMessenger } from '../../../src/identity/messages/messenger.ts';
import { mediumSchema, notificationSchema, viewSchema } from '../../../src/identity/messages/settings.ts';
import { recordingLogger } from '../../support/gateway.ts';

const schema = z.object({
  threepid: z.object({ medium: mediumSchema }),
  notification: notificationSchema,
  view: viewSchema,
});

export const EMAIL = 'threepid.medium.email';
export const SMTP = `${EMAIL}.connectors.smtp`;
export const GUEST = { medium: 'email', address: 'guest+1@elsewhere.example' };
export const INVITATION = {
  sender: '@kim:example.org',
  senderName: 'Kim Lane',
  roomId: '!abc:example.org',
  roomName: 'Café & plans',
};
export const VALIDATION = { token: '481516', link: 'https://example.org/submitToken?sid=1&token=481516' };

/** The messenger of a config, without a gateway around it. */
export function messengerFrom(config: object) {
  const { threepid, view } = parseConfig(JSON.stringify(config), 'config.yaml', schema).config;
  const { log, ...logs } = recordingLogger();
  const { medium } = threepid;
  return {
    ...logs,
    medium,
    ...createMessenger({ domain: 'example.org', publicHost: 'example.org', medium, view, log }),
  };
}
