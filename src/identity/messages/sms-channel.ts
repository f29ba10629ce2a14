import { TEXTS } from './built-in/texts.ts';
import type { Channel } from './channel.ts';
import { ownTemplate } from './own-template.ts';
import type { MsisdnSettings } from './settings.ts';
import { fill, parseTemplate, type Template } from './templates/template.ts';
import { sendSms } from './twilio.ts';
import { withDefaults } from './values.ts';

const parseSms = (source: string): Template => parseTemplate(source.trim(), 'text');

export function smsChannel({ connectors, generators }: MsisdnSettings): Channel {
  return {
    async send(kind, msisdn, values) {
      const template = ownTemplate('msisdn', generators, kind, parseSms) ?? parseSms(TEXTS[kind](values));
      await sendSms(connectors.twilio, msisdn, fill(template, withDefaults(values)));
    },
  };
}
