import type { Accounts } from '../accounts/accounts.ts';
import { type Caller, call, LOGIN, SEE_VHOSTS, tlsFix } from '../doctor/call.ts';
import type { Site } from '../doctor/checks.ts';
import type { Diagnosis } from '../doctor/diagnosis.ts';
import { fail, ok, skip } from '../doctor/diagnosis.ts';
import { errorMessage } from '../observability/network-error.ts';
import type { State } from '../state/state.ts';
import type { MasClient } from './clients.ts';
import { masClientsIn, masEndpoint, synapseClientIn } from './clients.ts';
import type { SignInSettings } from './settings.ts';
import { issuerOf, OIDC_PATH } from './settings.ts';

const CHECK = 'sign-in';

export async function examineSignIn(
  settings: SignInSettings,
  accounts: Accounts,
  state: State,
  site: Site,
): Promise<Diagnosis[]> {
  if (!state.canExist)
    return [
      fail(
        CHECK,
        'The sign-in page needs a database, and mxgate cannot create one.',
        `Set ${state.key} to a file that mxgate may write.`,
      ),
    ];

  const issuer = issuerOf(settings);
  const { clients } = settings.oidc;
  const masClients = masClientsIn(clients);
  const [homeserver] = site.homeservers;
  const diagnoses = site.gateway
    ? [
        await examineIssuer(issuer),
        ...(await Promise.all(masClients.map((mas) => examineMasClient(mas, issuer, settings.mas.url)))),
      ]
    : [skip(CHECK, 'The sign-in page, because doctor cannot ask the running mxgate.')];
  if (homeserver?.logins === 'delegated' && masClients.length === 0) {
    const fix =
      'Add the redirect URI https://<MAS>/upstream/callback/01JMXGATE00000000000000000 to a client in oidc.clients.';
    diagnoses.push(fail(CHECK, 'The homeserver uses MAS, but no client has a redirect URI of MAS.', fix));
  }
  if (homeserver && homeserver.logins !== 'delegated' && synapseClientIn(clients))
    diagnoses.push(await examineSynapseClient(homeserver.call));
  if (homeserver && accounts.isOn && accounts.adopt === 'passwordless')
    diagnoses.push(...(await examineAdoption(accounts)));
  return diagnoses;
}

async function examineIssuer(issuer: string): Promise<Diagnosis> {
  const outcome = await call(`${issuer}/.well-known/openid-configuration`);
  const { json, summary, status } = outcome;
  if (json.issuer === issuer) return ok(CHECK, `The issuer ${issuer} answers.`);
  if (typeof json.issuer === 'string')
    return fail(
      CHECK,
      `${issuer} calls itself ${json.issuer}.`,
      'Reload mxgate with this config, and give all gateways the same server.publicUrl.',
    );
  const fix =
    status === 0
      ? (tlsFix(outcome) ?? 'Check server.publicUrl, and that the front proxy runs.')
      : `Route ${OIDC_PATH}/ to mxgate. ${SEE_VHOSTS}`;
  return fail(CHECK, `The issuer ${issuer} cannot be discovered: ${summary}.`, fix);
}

// MAS answers this with the request that it would send a person to us with.
async function examineMasClient(
  mas: MasClient,
  issuer: string,
  masUrl: string | undefined,
): Promise<Diagnosis> {
  const fix = 'Put the block from "mxgate mas-config" into the config of MAS, and restart MAS.';
  const { location, summary } = await call(masEndpoint(mas, 'authorize', masUrl));
  const sent = location !== undefined && URL.canParse(location) ? new URL(location) : undefined;
  if (!sent?.href.startsWith(`${issuer}/`))
    return fail(
      CHECK,
      `MAS does not send people here as the provider ${mas.providerId}: ${sent ? `it sends them to ${sent.origin}${sent.pathname}` : summary}.`,
      `${fix} MAS must be able to reach ${issuer}.`,
    );

  const [clientId, redirectUri] = [sent.searchParams.get('client_id'), sent.searchParams.get('redirect_uri')];
  if (clientId !== mas.client.id)
    return fail(CHECK, `MAS calls itself the client "${clientId}", not "${mas.client.id}".`, fix);
  if (redirectUri !== mas.redirectUri)
    return fail(
      CHECK,
      `MAS asks for people to be sent back to ${redirectUri}.`,
      `Put that address in place of ${mas.redirectUri} in oidc.clients.`,
    );
  return ok(CHECK, `MAS sends people here as the client "${clientId}".`);
}

async function examineSynapseClient(callSynapse: Caller): Promise<Diagnosis> {
  const { json } = await callSynapse(LOGIN);
  return JSON.stringify(json.flows ?? []).includes('"oidc-mxgate"')
    ? ok(CHECK, 'Synapse offers the page as single sign-on.')
    : fail(
        CHECK,
        'Synapse does not offer the page.',
        'Put the block from "mxgate synapse-config --sso" into homeserver.yaml, and restart Synapse.',
      );
}

function examineAdoption({ synapse }: Accounts): Promise<Diagnosis[]> {
  const message =
    'Nobody can sign in for the first time: accounts.adopt is passwordless, and Synapse cannot say which accounts have a password.';
  return synapse.epoch().then(
    () => [],
    (error) => [fail(CHECK, message, errorMessage(error))],
  );
}
