import type { Texts } from './en.ts';

export const fr: Texts = {
  language: 'fr',
  title: 'Connexion',
  lead: 'Utilisez vos identifiants habituels.',
  username: 'Identifiant, e-mail ou téléphone',
  password: 'Mot de passe',
  submit: 'Se connecter',
  help: 'Besoin d’aide pour vous connecter\u202f?',
  errorPrefix: 'Erreur',
  problems: {
    refused: 'L’identifiant ou le mot de passe est incorrect. Vérifiez-les, puis réessayez.',
    throttled: 'Il y a eu trop de tentatives. Attendez quelques minutes, puis réessayez.',
    outage: 'Votre mot de passe ne peut pas être vérifié pour le moment. Réessayez dans quelques minutes.',
    'no-account':
      'Votre mot de passe est correct, mais vous ne pouvez pas utiliser la messagerie sous ce nom. Contactez votre administrateur.',
  },
  notices: {
    expired: {
      title: 'Cette page a expiré',
      text: 'Revenez à votre application de messagerie et reconnectez-vous. Votre navigateur doit accepter les cookies.',
    },
    invalid: {
      title: 'Ce lien ne fonctionne pas',
      text: 'Revenez à votre application de messagerie et reconnectez-vous. Si cela se reproduit, prévenez votre administrateur.',
    },
    throttled: {
      title: 'Trop de tentatives',
      text: 'Attendez quelques minutes. Revenez ensuite à votre application de messagerie et reconnectez-vous.',
    },
    outage: { title: 'La connexion est impossible pour le moment', text: 'Réessayez dans quelques minutes.' },
  },
  signedIn: { title: 'Connexion réussie', link: 'Continuer' },
};
