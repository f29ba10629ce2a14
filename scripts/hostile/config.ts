import { fileURLToPath } from 'node:url';
import type { Neighbours } from './neighbours.ts';

export const SECRET = 'internal-secret';
export const KIM = { username: 'kim', password: 'Kim-pass-1', email: 'kim@example.org' };
export const OIDC_CLIENT = { id: 'mas', secret: 'client-secret', redirectUri: 'http://127.0.0.1/callback' };

const LIMITS = [
  ...['lookups', 'searches', 'passwordFailures', 'identityAnonymous', 'identityBulk', 'identityLookups'],
  ...['invites', 'validations', 'messagesPerAddress', 'signIn'],
];

/** Turns every feature on. Rate limits count, but are too high to hide a route behind a 429. */
export function everyFeature({ url, smtpPort, dnsPort }: Neighbours): object {
  const { email, ...kim } = KIM;
  const { redirectUri, ...client } = OIDC_CLIENT;
  return {
    'server.publicUrl': 'https://example.org',
    oidc: { enabled: true, clients: [{ ...client, redirectUris: [redirectUri], backchannelLogoutUri: url }] },
    'dns.overwrite.homeserver.client': [{ name: '*', value: url }],
    'dns.overwrite.homeserver.federation': [{ name: 'example.org', value: url }],
    'federation.nameServers': [`127.0.0.1:${dnsPort}`],
    'mas.url': url,
    'internal.secret': SECRET,
    'rateLimits.enabled': true,
    ...Object.fromEntries(LIMITS.map((name) => [`rateLimits.${name}.count`, 1_000_000_000])),
    memory: {
      enabled: true,
      identities: [{ ...kim, roles: ['staff'], threepids: [{ medium: 'email', address: email }] }],
    },
    rest: { enabled: true, host: url },
    modules: [{ module: fileURLToPath(new URL('module.mjs', import.meta.url)) }],
    'auth.rewrite.user.rules': [{ regex: '\\d+', medium: 'staff' }],
    'profile.threepids': true,
    'invite.policy.ifSender.hasRole': ['staff'],
    'register.policy.threepid.email.domain.whitelist': ['*example.org'],
    'register.policy.threepid.msisdn.pattern.whitelist': ['44.*'],
    'matrix.v1': true,
    'matrix.v2': true,
    'policy.policies': { terms: { version: '1', terms: { en: { name: 'Terms', url: `${url}/terms` } } } },
    'lookup.recursive.enabled': true,
    'lookup.recursive.bridge': { enabled: true, server: url },
    'forward.servers': [url],
    'threepid.defaultRegion': 'GB',
    'threepid.medium.email.identity.from': 'matrix@example.org',
    'threepid.medium.email.connectors.smtp': { host: '127.0.0.1', port: smtpPort },
    'threepid.medium.msisdn.connectors.twilio': {
      accountSid: 'AC1',
      authToken: 'x',
      number: '+12025550100',
      url,
    },
  };
}
