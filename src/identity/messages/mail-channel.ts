import { domainToASCII } from 'node:url';
import { builtInMail } from './built-in/mails.ts';
import { type Channel, SendFault } from './channel.ts';
import { composeMail } from './compose-mail.ts';
import { isMailbox } from './mailbox.ts';
import { ownTemplate } from './own-template.ts';
import type { EmailSettings } from './settings.ts';
import { sendMail } from './smtp.ts';
import { parseMailTemplate } from './templates/mime.ts';
import { withDefaults } from './values.ts';

export function mailChannel(
  { identity, connectors, generators }: EmailSettings,
  publicHost: string,
): Channel {
  return {
    async send(kind, to, values) {
      if (!isMailbox(to)) throw new SendFault('the address is not one plain mailbox');
      const template = ownTemplate('email', generators, kind, parseMailTemplate) ?? builtInMail(kind, values);
      const mail = await composeMail(template, identity, to, withDefaults(values));
      await sendMail(
        { ...connectors.smtp, publicHost },
        { from: identity.from, to: withAsciiDomain(to) },
        mail,
      );
    },
  };
}

// Not every mail server takes UTF-8 in its commands.
function withAsciiDomain(address: string): string {
  return address.replace(/(?<=@).*\P{ASCII}.*/u, (domain) => domainToASCII(domain) || domain);
}
