import type { IncomingMessage } from 'node:http';
import Provider, { type Configuration } from 'oidc-provider';
import type { State } from '../state/state.ts';
import type { ProviderKey } from './keys.ts';
import { Records } from './records.ts';
import type { OidcClient } from './settings.ts';
import { OIDC_PATH } from './settings.ts';

/** In seconds. MAS gives the whole round trip ten minutes. */
export const LIFETIMES = {
  Interaction: 900,
  AuthorizationCode: 60,
  AccessToken: 300,
  IdToken: 300,
  Grant: 600,
  Session: 60,
};

/** Where the form is, below the issuer. */
export const FORM_PATH = '/sign-in/';

export interface ProviderOptions {
  issuer: string;
  clients: readonly OidcClient[];
  keys: readonly ProviderKey[];
  state: State;
  /** The claims that the password check gave, by the ID of their grant. */
  claims: Records;
  renderError: NonNullable<Configuration['renderError']>;
}

/** The code flow with PKCE and RS256, and nothing else. The keys are fixed, so new ones take a new provider. */
export function createProvider({
  issuer,
  clients,
  keys,
  state,
  claims,
  renderError,
}: ProviderOptions): Provider {
  const off = { enabled: false };
  const provider = new Provider(issuer, {
    adapter: (kind) => new Records(state, kind),
    clients: clients.map(({ id, secret, redirectUris }) => ({
      client_id: id,
      client_secret: secret,
      redirect_uris: redirectUris,
    })),
    jwks: { keys: keys.map(({ jwk }) => jwk) },
    cookies: { keys: keys.map(({ cookieSecret }) => cookieSecret) },
    ttl: LIFETIMES,

    responseTypes: ['code'],
    pkce: { required: () => true },
    clientAuthMethods: ['client_secret_basic', 'client_secret_post'],
    clientBasedCORS: () => false,
    allowOmittingSingleRegisteredRedirectUri: false,
    enabledJWA: { idTokenSigningAlgValues: ['RS256'] },
    features: {
      devInteractions: off,
      rpInitiatedLogout: off,
      pushedAuthorizationRequests: off,
      dPoP: off,
      resourceIndicators: off,
    },

    scopes: ['openid'],
    claims: {
      openid: ['sub'],
      profile: ['preferred_username', 'unescaped_username', 'name'],
      email: ['email'],
    },
    // MAS reads the ID token alone.
    conformIdTokenClaims: false,
    expiresWithSession: () => false,
    interactions: { url: (_, { uid }) => `${issuer}${FORM_PATH}${uid}` },
    renderError,

    // The token request may reach another process than the password did.
    async findAccount(_, sub, token) {
      const stored = token?.grantId === undefined ? {} : (await claims.find(token.grantId))?.extra;
      return stored && { accountId: sub, claims: () => ({ ...stored, sub }) };
    },
  });
  provider.proxy = true;
  return provider;
}

/**
 * Makes a request look as the provider needs it: below its own root, at the public address whatever `Host` says,
 * and without its session cookie, so that every sign-in asks for the password.
 */
export function addressToProvider(request: IncomingMessage, issuer: URL): void {
  const { headers } = request;
  request.url = request.url?.slice(OIDC_PATH.length).replace(/^(?!\/)/, '/');
  Object.assign(request, { baseUrl: issuer.pathname });
  headers['x-forwarded-host'] = issuer.host;
  headers['x-forwarded-proto'] = issuer.protocol.slice(0, -1);
  headers.cookie &&= headers.cookie
    .split(';')
    .filter((cookie) => !cookie.trim().startsWith('_session'))
    .join(';');
}
