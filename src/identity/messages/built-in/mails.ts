import type { MessageKind } from '../channel.ts';
import type { MailTemplate } from '../templates/mime.ts';
import type { Values } from '../templates/placeholders.ts';
import { parseTemplate } from '../templates/template.ts';
import { type Letter, letterAsHtml, letterAsText } from './letter.ts';
import { MATRIX_APPS_URL } from './texts.ts';

const LETTERS: Record<MessageKind, (values: Values) => Letter> = {
  invite({ ROOM_NAME, SENDER_NAME, REGISTER_URL }) {
    const place = ROOM_NAME ? '“%ROOM_NAME%”' : 'a conversation';
    // Anyone can take any name, so the ID stands beside it.
    const sender = SENDER_NAME ? '%SENDER_NAME% (%SENDER_ID%)' : '%SENDER_ID%';
    return {
      subject: `%SENDER_NAME_OR_ID% invited you to ${place}`,
      heading: `You are invited to ${place}`,
      paragraphs: [
        `${sender} would like to chat with you on Matrix, a messaging network. To join:`,
        REGISTER_URL
          ? '1. Open the link below.'
          : '1. Get a Matrix app, such as Element. The link below has a list of apps.',
        REGISTER_URL
          ? '2. Sign in, or create an account with the email address %RECIPIENT_ADDRESS%.'
          : '2. If you have an account at %DOMAIN%, choose that server in the app and sign in. If you have no Matrix account, create one in the app.',
        '3. Look for the invitation in your list of chats, and accept it.',
        'If it is not there, start a chat with %SENDER_ID% and ask for a new invitation. Or tell the sender your Matrix ID by mail or phone. It looks like @name:example.com, and the app shows it in your profile.',
      ],
      button: REGISTER_URL
        ? { label: 'Sign in or create an account', link: '%REGISTER_URL%' }
        : { label: 'Choose a Matrix app', link: MATRIX_APPS_URL },
      footer: 'This mail was sent to %RECIPIENT_ADDRESS%. If you do not know the sender, you can ignore it.',
    };
  },
  validation: () => ({
    subject: 'Confirm your email address for %DOMAIN%',
    heading: 'Confirm your email address',
    paragraphs: [
      'Someone asked to add %RECIPIENT_ADDRESS% to their Matrix chat account.',
      'If that was you, open the link below, and then go back to your Matrix app. People who know this email address can then find you and invite you.',
    ],
    button: { label: 'Confirm my email address', link: '%VALIDATION_LINK%' },
    code: { label: 'If your app asks for a code, enter this one:', value: '%VALIDATION_TOKEN%' },
    footer: 'If it was not you, do not open the link or share the code. Nothing happens without them.',
  }),
  unbind: () => ({
    subject: 'Your email address was unlinked on %DOMAIN%',
    heading: 'Your email address was unlinked',
    paragraphs: [
      '%RECIPIENT_ADDRESS% was removed from a Matrix chat account. The account’s owner or their server asked for this.',
      'If that was you, you do not need to do anything.',
    ],
    footer: 'If it was not you, tell the administrator of %DOMAIN%.',
  }),
};

export function builtInMail(kind: MessageKind, values: Values): MailTemplate {
  const letter = LETTERS[kind](values);
  const content = [
    { contentType: 'text/plain', headers: [], content: parseTemplate(letterAsText(letter), 'text') },
    { contentType: 'text/html', headers: [], content: parseTemplate(letterAsHtml(letter), 'html') },
  ];
  return {
    subject: parseTemplate(letter.subject, 'text'),
    root: { contentType: 'multipart/alternative', headers: [], content },
  };
}
