import type { OidcClient } from './settings.ts';

const MAS_CALLBACK = /\/upstream\/callback\/([0-7][0-9A-HJKMNP-TV-Z]{25})$/i;
const SYNAPSE_CALLBACK = /\/_synapse\/client\/oidc\/callback$/;

/** A client that its redirect URI shows to be Matrix Authentication Service. */
export interface MasClient {
  readonly client: OidcClient;
  readonly redirectUri: string;
  /** What MAS calls us. */
  readonly providerId: string;
}

export function masClientsIn(clients: readonly OidcClient[]): MasClient[] {
  return clients.flatMap((client) =>
    client.redirectUris.flatMap((redirectUri) => {
      const providerId = MAS_CALLBACK.exec(redirectUri)?.[1];
      return providerId ? { client, redirectUri, providerId } : [];
    }),
  );
}

export function synapseClientIn(clients: readonly OidcClient[]): OidcClient | undefined {
  return clients.find(({ redirectUris }) => redirectUris.some((uri) => SYNAPSE_CALLBACK.test(uri)));
}

/** The address of one of MAS's endpoints for us. It is called at `masUrl` if there is one, past the front proxy. */
export function masEndpoint(
  { redirectUri, providerId }: MasClient,
  endpoint: string,
  masUrl: string | undefined,
): string {
  const base = masUrl === undefined ? redirectUri.replace(MAS_CALLBACK, '') : new URL(masUrl).origin;
  return `${base}/upstream/${endpoint}/${providerId}`;
}

export function logoutUriOf(client: OidcClient, masUrl: string | undefined): string | undefined {
  const [mas] = masClientsIn([client]);
  return client.backchannelLogoutUri ?? (mas && masEndpoint(mas, 'backchannel-logout', masUrl));
}
