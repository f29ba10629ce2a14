import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import PostalMime from 'postal-mime';
import { SMTPServer, type SMTPServerOptions } from 'smtp-server';

export interface ReceivedMail {
  /** The envelope. */
  from: string;
  to: string[];
  secure: boolean;
  user: unknown;
  raw: string;
  subject: string;
  /** The decoded parts, or '' where there is none. */
  text: string;
  html: string;
}

/** A real SMTP listener on loopback. Unless `options` say so, it offers no TLS and asks for no login. */
export async function startSmtp(options: SMTPServerOptions = {}) {
  const mails: ReceivedMail[] = [];
  const server = new SMTPServer({
    authOptional: true,
    disabledCommands: options.key ? [] : ['STARTTLS'],
    disableReverseLookup: true,
    closeTimeout: 1,
    async onData(stream, { envelope: { mailFrom, rcptTo }, secure, user }, done) {
      const raw = (await buffer(stream)).toString();
      const { subject = '', text = '', html = '' } = await PostalMime.parse(raw);
      const from = mailFrom ? mailFrom.address : '';
      mails.push({ from, to: rcptTo.map(({ address }) => address), secure, user, raw, subject, text, html });
      done();
    },
    ...options,
  });
  server.on('error', () => {});
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.server.address() as AddressInfo;

  return {
    port,
    mails,
    mailsTo: (address: string) => mails.filter(({ to }) => to.includes(address)),
    /** The keys that make a gateway send its mail here. */
    config: {
      'threepid.medium.email.identity.from': 'matrix@example.org',
      'threepid.medium.email.connectors.smtp.host': '127.0.0.1',
      'threepid.medium.email.connectors.smtp.port': port,
    },
    stop: () => new Promise<void>((resolve) => server.close(resolve)),
  };
}

export type Smtp = Awaited<ReturnType<typeof startSmtp>>;
