import { type Diagnosis, fail, ok } from '../../doctor/diagnosis.ts';
import { SendFault } from '../messages/channel.ts';
import type { EmailSettings } from '../messages/settings.ts';
import { checkSmtp } from '../messages/smtp.ts';

/** Signs in to the mail server, if there is one, and sends nothing. */
export async function examineMail(
  { connector, connectors: { smtp } }: EmailSettings,
  publicHost: string,
): Promise<Diagnosis[]> {
  if (connector === 'none' || smtp.host === '') return [];
  try {
    await checkSmtp({ ...smtp, publicHost });
    return [ok('mail', `${smtp.host}:${smtp.port} answers${smtp.login ? ', and takes the login' : ''}.`)];
  } catch (error) {
    if (!(error instanceof SendFault)) throw error;
    return [
      fail(
        'mail',
        `No mail can be sent: ${error.message}.`,
        error.fix ?? `Check ${error.key ?? 'the mail server'}.`,
      ),
    ];
  }
}
