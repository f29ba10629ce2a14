import { z } from 'zod';
import { certificateFix, errorMessage } from '../../observability/network-error.ts';
import { SendFault } from './channel.ts';

export const SMTP_KEY = 'threepid.medium.email.connectors.smtp';

const refusalSchema = z.object({ command: z.string(), response: z.string(), responseCode: z.number() });

/** Finds the key to blame for an error of nodemailer's. */
export function smtpFault(error: unknown, server: string): SendFault {
  const refusal = refusalSchema.safeParse(error).data;
  if (!refusal) {
    const message = errorMessage(error).trim();
    const fix = certificateFix(error);
    if (fix) return new SendFault(`${server}: ${message}`, `${SMTP_KEY}.host`, fix);
    if (/certificate/i.test(message))
      return new SendFault(`the certificate of ${server} is not trusted (${message})`, `${SMTP_KEY}.caFile`);
    if (/SSL routines/.test(message))
      return new SendFault(`the TLS handshake with ${server} failed`, `${SMTP_KEY}.tls`);
    return new SendFault(`${server}: ${message}`, `${SMTP_KEY}.host`);
  }

  // The server's own words tend to quote the recipient, so only its numbers are kept.
  const { command, response, responseCode } = refusal;
  const detail = /^\d{3}[ -](\d\.\d+\.\d+)/.exec(response)?.[1] ?? '';
  const reason = `${server} answered ${command} with ${responseCode} ${detail}`.trim();
  if (command === 'STARTTLS') return new SendFault(reason, `${SMTP_KEY}.tls`);
  if (command.startsWith('AUTH') || responseCode === 530) return new SendFault(reason, `${SMTP_KEY}.login`);
  if (command === 'MAIL FROM') return new SendFault(reason, 'threepid.medium.email.identity.from');
  // 5.7.x is policy, such as "relaying denied", and no fault of the address.
  const isRecipient = command === 'RCPT TO' && responseCode >= 500 && !detail.startsWith('5.7.');
  return new SendFault(reason, isRecipient ? undefined : SMTP_KEY);
}
