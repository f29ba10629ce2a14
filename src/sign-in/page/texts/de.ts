import type { Texts } from './en.ts';

export const de: Texts = {
  language: 'de',
  title: 'Anmelden',
  lead: 'Verwenden Sie Ihre gewohnten Zugangsdaten.',
  username: 'Benutzername, E-Mail oder Telefon',
  password: 'Passwort',
  submit: 'Anmelden',
  help: 'Brauchen Sie Hilfe beim Anmelden?',
  errorPrefix: 'Fehler',
  problems: {
    refused: 'Der Name oder das Passwort ist falsch. Prüfen Sie beides und versuchen Sie es noch einmal.',
    throttled: 'Es gab zu viele Versuche. Warten Sie einige Minuten und versuchen Sie es dann noch einmal.',
    outage: 'Ihr Passwort kann gerade nicht geprüft werden. Versuchen Sie es in einigen Minuten noch einmal.',
    'no-account':
      'Ihr Passwort stimmt, aber unter diesem Namen können Sie den Chat nicht nutzen. Wenden Sie sich an Ihre Administration.',
  },
  notices: {
    expired: {
      title: 'Diese Seite ist abgelaufen',
      text: 'Kehren Sie zu Ihrer Chat-App zurück und melden Sie sich erneut an. Ihr Browser muss Cookies annehmen.',
    },
    invalid: {
      title: 'Dieser Link funktioniert nicht',
      text: 'Kehren Sie zu Ihrer Chat-App zurück und melden Sie sich erneut an. Wenn das wieder passiert, wenden Sie sich an Ihre Administration.',
    },
    throttled: {
      title: 'Zu viele Versuche',
      text: 'Warten Sie einige Minuten. Kehren Sie dann zu Ihrer Chat-App zurück und melden Sie sich erneut an.',
    },
    outage: {
      title: 'Die Anmeldung ist gerade nicht möglich',
      text: 'Versuchen Sie es in einigen Minuten noch einmal.',
    },
  },
  signedIn: { title: 'Sie sind angemeldet', link: 'Weiter' },
};
