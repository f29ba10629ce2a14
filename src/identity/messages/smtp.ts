import { readFileSync } from 'node:fs';
import { isIPv4 } from 'node:net';
import os from 'node:os';
import { promisify } from 'node:util';
import SMTPConnection from 'nodemailer/lib/smtp-connection';
import { SEND_DEADLINE_MS, SendFault } from './channel.ts';
import type { SmtpSettings } from './settings.ts';
import { SMTP_KEY, smtpFault } from './smtp-fault.ts';

const TLS = { none: 0, ifOffered: 1, startTls: 2, implicit: 3 };

/** `publicHost` is the host of `server.publicUrl`. */
type SmtpClient = SmtpSettings & { readonly publicHost?: string };

/** @throws SendFault */
export function sendMail(
  settings: SmtpClient,
  envelope: { from: string; to: string },
  mail: Buffer,
  deadlineMs = SEND_DEADLINE_MS,
): Promise<void> {
  return signedIn(settings, deadlineMs, (smtp) => promisify(smtp.send).call(smtp, envelope, mail));
}

/** Connects and signs in, without sending anything. @throws SendFault */
export function checkSmtp(settings: SmtpClient): Promise<void> {
  return signedIn(settings, SEND_DEADLINE_MS, async () => {});
}

// nodemailer's transports time only the silences, so a server that drips could hold one for ever.
async function signedIn(
  settings: SmtpClient,
  deadlineMs: number,
  use: (smtp: SMTPConnection) => Promise<unknown>,
): Promise<void> {
  const { host, port, login, password, publicHost } = settings;
  const smtp = new SMTPConnection({ host, port, name: greetingName(publicHost), ...tlsOptions(settings) });
  let timer: NodeJS.Timeout | undefined;
  const broken = new Promise<never>((_, reject) => {
    const late = new SendFault(`${host}:${port} took over ${deadlineMs / 1000} s`, `${SMTP_KEY}.host`);
    timer = setTimeout(reject, deadlineMs, late);
    smtp.on('error', reject);
  });
  const talk = async (): Promise<void> => {
    await promisify(smtp.connect).call(smtp);
    if (login || password) await promisify(smtp.login).call(smtp, { user: login, pass: password });
    await use(smtp);
  };

  try {
    await Promise.race([talk(), broken]);
    smtp.quit();
    setTimeout(() => hangUp(smtp), 1000).unref();
  } catch (error) {
    hangUp(smtp);
    throw error instanceof SendFault ? error : smtpFault(error, `${host}:${port}`);
  } finally {
    clearTimeout(timer);
  }
}

// Relays such as Google's refuse a client that greets them with a local name, which is all that a container has.
function greetingName(publicHost: string | undefined): string | undefined {
  const machine = os.hostname();
  const isQualified = /\.[a-z]/i.test(machine) && !/^localhost\.|\.local(?:domain)?$/i.test(machine);
  if (isQualified) return machine;
  return publicHost && isIPv4(publicHost) ? `[${publicHost}]` : publicHost?.replace('[', '[IPv6:');
}

// `close` only ends our half of the connection, and a frozen server never ends the other.
function hangUp(smtp: SMTPConnection): void {
  const socket = smtp._socket;
  smtp.close();
  if (socket) socket.destroy();
}

function tlsOptions({
  tls,
  login,
  password,
  caFile,
  insecureSkipVerify,
}: SmtpSettings): SMTPConnection.Options {
  return {
    secure: tls === TLS.implicit,
    ignoreTLS: tls === TLS.none,
    // Anyone on the way can strike STARTTLS from the server's offer, and would then be handed the password.
    requireTLS: tls === TLS.startTls || (tls === TLS.ifOffered && Boolean(login || password)),
    tls: { ca: caFile && readFileSync(caFile), rejectUnauthorized: !insecureSkipVerify },
  };
}
