import { z } from 'zod';
import { caFile, httpUrl, parsedBy, port, secret } from '../../config/values.ts';
import { isMailbox } from './mailbox.ts';
import { readTemplate } from './templates/file.ts';
import { parseMailTemplate } from './templates/mime.ts';
import { parseTemplate } from './templates/template.ts';

type Parser = (source: string) => unknown;

const optionalText = z.string().trim().default('');

function templateFile(parse: Parser, description: string) {
  return z
    .string()
    .meta({ unit: 'path' })
    .superRefine(parsedBy((path) => readTemplate(path, parse)))
    .optional()
    .describe(description);
}

function generatorKeys(parse: Parser, what: string) {
  const template = z.object({
    invite: templateFile(parse, `${what} that invites someone to a room.`),
    session: z.object({
      validation: templateFile(parse, `${what} that asks someone to confirm an address.`),
      unbind: z.object({
        notification: templateFile(parse, `${what} that says an address was removed from an account.`),
      }),
    }),
    placeholder: z
      .record(z.string(), z.string().trim())
      .default({})
      .describe(
        '`REGISTER_URL` is where an invite sends people, such as your web client. Without it, the built-in invite links to a list of Matrix apps, and your own templates get `https://<matrix.domain>`.',
      ),
  });
  return {
    generator: z
      .enum(['template'])
      .default('template')
      .describe('Always `template`: messages are written from templates.'),
    generators: z.object({ template }),
  };
}

const smtpSchema = z.object({
  host: optionalText.describe('The mail server. Without one, no mail is sent.'),
  port: port.default(587).describe('The port of the mail server.'),
  tls: z
    .int()
    .min(0)
    .max(3)
    .default(1)
    .describe(
      '0: no encryption. 1: STARTTLS if the server offers it, and required if `login` is set. 2: STARTTLS is required. 3: TLS from the start, as on port 465.',
    ),
  caFile: caFile.optional().describe("The authority that signed the mail server's certificate, if private."),
  insecureSkipVerify: z
    .boolean()
    .default(false)
    .describe('Accept any certificate. The password and the mail can then be intercepted.'),
  login: optionalText.describe('The account to sign in with, if the server wants one.'),
  password: secret.default('').describe('The password of the mail account in `login`.'),
});

const emailSchema = z
  .object({
    identity: z.object({
      from: optionalText.describe("The sender's address."),
      name: optionalText.describe("The sender's name."),
    }),
    connector: z.enum(['smtp', 'none']).default('smtp').describe('`none` discards every mail.'),
    connectors: z.object({ smtp: smtpSchema }),
    ...generatorKeys(parseMailTemplate, 'A MIME file (.eml) for the mail'),
  })
  .refine(({ connectors, identity }) => !connectors.smtp.host || isMailbox(identity.from), {
    path: ['identity', 'from'],
    error: 'must be a bare address such as matrix@example.org once there is an SMTP host.',
  });

const twilioSchema = z
  .object({
    accountSid: optionalText.describe('The Twilio account. Without one, no SMS is sent.'),
    authToken: secret.default('').describe('The auth token of the Twilio account.'),
    number: optionalText.describe('The number or name to send from.'),
    url: httpUrl.default('https://api.twilio.com').describe("Twilio's API, or a service that speaks it."),
  })
  .refine(({ accountSid, authToken, number }) => !accountSid || (authToken && number), {
    path: ['accountSid'],
    error: 'needs authToken and number beside it.',
  });

const msisdnSchema = z.object({
  connector: z.enum(['twilio', 'none']).default('twilio').describe('`none` discards every SMS.'),
  connectors: z.object({ twilio: twilioSchema }),
  ...generatorKeys((source) => parseTemplate(source, 'text'), 'A text file for the SMS'),
});

/** `threepid.medium`. Templates under `generic`, `unbind.validation` and `unbind.fraudulent` are unused. */
export const mediumSchema = z.object({ email: emailSchema, msisdn: msisdnSchema });

const SENDGRID_MEND =
  'must be raw. For SendGrid, set threepid.medium.email.connectors.smtp to host smtp.sendgrid.net, ' +
  'login apikey, and your API key as the password.';

/** `notification`. `notification.handlers` is unused. */
export const notificationSchema = z.object({
  handler: z.object({
    email: z
      .string()
      .trim()
      .refine((handler) => handler === 'raw', SENDGRID_MEND)
      .default('raw')
      .describe('Always `raw`: mail is written from templates and sent through the connector.'),
    msisdn: z
      .enum(['raw'])
      .default('raw')
      .describe('Always `raw`: an SMS is written from templates and sent through the connector.'),
  }),
});

function pagesSchema(note = '') {
  const parse: Parser = (source) => parseTemplate(source, 'html');
  return z.object({
    success: templateFile(parse, `An HTML file to show once an address is confirmed.${note}`),
    failure: templateFile(parse, `An HTML file to show for a wrong or expired link.${note}`),
  });
}

/** `view`. `view.session.localRemote` and `view.session.remote` are unused. */
export const viewSchema = z.object({
  session: z.object({
    onTokenSubmit: pagesSchema(),
    local: z.object({ onTokenSubmit: pagesSchema(" This is mxisd's spelling.") }),
  }),
});

export type MediumSettings = z.output<typeof mediumSchema>;
export type EmailSettings = MediumSettings['email'];
export type SmtpSettings = z.output<typeof smtpSchema>;
export type MsisdnSettings = MediumSettings['msisdn'];
export type TwilioSettings = z.output<typeof twilioSchema>;
export type ViewSettings = z.output<typeof viewSchema>;
