import { formatDuration } from '../config/values.ts';
import { createLogger } from '../observability/logger.ts';
import type { Settings } from '../settings.ts';
import { masClientsIn, synapseClientIn } from '../sign-in/clients.ts';
import type { OidcClient } from '../sign-in/settings.ts';
import { issuerOf } from '../sign-in/settings.ts';
import { State, Unavailable } from '../state/state.ts';
import { loadSettings } from './config-file.ts';
import type { ExitStatus } from './exit.ts';
import { EXIT, OutageError, UsageError } from './exit.ts';
import type { ReportFlags } from './output.ts';
import { printBlock } from './print-block.ts';
import { requireSameDatabase } from './same-database.ts';

const SCOPES = ['openid', 'profile', 'email'];

export function masConfig(file: string, flags: ReportFlags): ExitStatus {
  const { config } = loadSettings(file);
  const [mas] = masClientsIn(clientsOf(config));
  if (!mas) throw noClient('https://<the public host of MAS>/upstream/callback/01JMXGATE00000000000000000');

  const issuer = issuerOf(config);
  const provider = {
    id: mas.providerId,
    // syn2mas carries Synapse's marks on linked accounts over to the provider of this name.
    synapse_idp_id: 'oidc-mxgate',
    issuer,
    discovery_mode: issuer.startsWith('http:') ? 'insecure' : undefined,
    human_name: config.oidc.page.name ?? config.matrix.domain,
    client_id: mas.client.id,
    client_secret: mas.client.secret,
    token_endpoint_auth_method: 'client_secret_basic',
    scope: SCOPES.join(' '),
    pkce_method: 'always',
    on_backchannel_logout: 'logout_all',
    additional_authorization_parameters: { login_hint: '{{ params.login_hint }}' },
    claims_imports: {
      skip_confirmation: true,
      localpart: { action: 'require', on_conflict: 'set' },
      displayname: { action: 'force' },
      email: { action: 'force' },
    },
  };
  const { clientId, clientSecret } = config.mas.admin;
  const admin = clientId && {
    clients: [
      { client_id: clientId, client_auth_method: 'client_secret_basic', client_secret: clientSecret },
    ],
    policy: { data: { admin_clients: [clientId] } },
  };
  printBlock({ upstream_oauth2: { providers: [provider] }, ...(admin || {}) }, flags);
  return EXIT.ok;
}

/** An entry of Synapse's `oidc_providers`. */
export function synapseProvider(config: Settings): object {
  const client = synapseClientIn(clientsOf(config));
  if (!client) throw noClient("<Synapse's public_baseurl>/_synapse/client/oidc/callback");
  const issuer = issuerOf(config);
  return {
    idp_id: 'mxgate',
    idp_name: config.oidc.page.name ?? config.matrix.domain,
    issuer,
    // Synapse insists on HTTPS otherwise, and plain HTTP is allowed only on this machine.
    skip_verification: issuer.startsWith('http:') || undefined,
    client_id: client.id,
    client_secret: client.secret,
    scopes: SCOPES,
    pkce_method: 'always',
    allow_existing_users: true,
    user_mapping_provider: {
      config: {
        localpart_template: '{{ user.unescaped_username }}',
        display_name_template: '{{ user.name }}',
        email_template: '{{ user.email }}',
      },
    },
  };
}

export async function rotateKey(file: string, flags: { now?: boolean }): Promise<ExitStatus> {
  const { config } = loadSettings(file);
  clientsOf(config);
  await requireSameDatabase(config);
  const { ANNOUNCE_MS, ProviderKeys } = await import('../sign-in/keys.ts');
  const state = new State(config.storage, createLogger('off', process.stderr));
  try {
    await new ProviderKeys(state).rotate(flags.now === true);
  } catch (error) {
    throw error instanceof Unavailable ? new OutageError(error.problem) : error;
  } finally {
    await state.close();
  }
  console.log(
    flags.now
      ? 'The old keys are withdrawn. Running gateways use the new key within five seconds.'
      : `The new key is published. mxgate starts to sign with it in ${formatDuration(ANNOUNCE_MS)}. The old one is withdrawn an hour later.`,
  );
  return EXIT.ok;
}

function clientsOf({ oidc }: Settings): readonly OidcClient[] {
  if (!oidc.enabled)
    throw new UsageError(
      'The sign-in page is off. Set oidc.enabled to true, as docs/setup/sign-in.md shows.',
    );
  return oidc.clients;
}

function noClient(redirectUri: string): UsageError {
  return new UsageError(`Add a client to oidc.clients with the redirect URI ${redirectUri}`);
}
