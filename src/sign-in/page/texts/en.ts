/** The texts of the page. They are plain text: markup in them is shown as it is. */
export const en = {
  language: 'en',
  title: 'Sign in',
  lead: 'Use your usual account and password.',
  username: 'User name, email or phone',
  password: 'Password',
  submit: 'Sign in',
  help: 'Need help signing in?',
  errorPrefix: 'Error',
  problems: {
    refused: 'The name or the password is wrong. Check both, and try again.',
    throttled: 'There have been too many tries. Wait a few minutes, and try again.',
    outage: 'Your password cannot be checked right now. Try again in a few minutes.',
    'no-account': 'Your password is right, but you cannot use chat under this name. Ask your administrator.',
  },
  notices: {
    expired: {
      title: 'This page has expired',
      text: 'Go back to your chat app, and sign in again. Your browser must accept cookies.',
    },
    invalid: {
      title: 'This link does not work',
      text: 'Go back to your chat app, and sign in again. If this happens again, tell your administrator.',
    },
    throttled: {
      title: 'Too many tries',
      text: 'Wait a few minutes. Then go back to your chat app, and sign in again.',
    },
    outage: { title: 'Signing in is not possible right now', text: 'Try again in a few minutes.' },
  },
  signedIn: { title: 'You are signed in', link: 'Continue' },
};

export type Texts = typeof en;
