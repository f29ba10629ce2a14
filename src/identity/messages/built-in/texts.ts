import type { MessageKind } from '../channel.ts';
import type { Values } from '../templates/placeholders.ts';

/** Where an invite sends people while `REGISTER_URL` is not set. The bare domain seldom has a Matrix app. */
export const MATRIX_APPS_URL = 'https://matrix.org/ecosystem/clients/';

export const TEXTS: Record<MessageKind, (values: Values) => string> = {
  invite: ({ REGISTER_URL }) =>
    [
      '%SENDER_NAME_OR_ID% invited you to a Matrix chat on %DOMAIN%.',
      REGISTER_URL
        ? 'Sign in or create an account: %REGISTER_URL%'
        : `Get an app and sign in: ${MATRIX_APPS_URL}`,
      'No invitation there? Start a chat with %SENDER_ID%',
    ].join('\n'),
  validation: () => '%VALIDATION_TOKEN% is your code for %DOMAIN%. Do not share it.',
  unbind: () =>
    'Your phone number was removed from a Matrix chat account. If that was not you, tell the administrator of %DOMAIN%.',
};
