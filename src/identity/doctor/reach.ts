import { probe, tlsFix } from '../../doctor/call.ts';
import { type Diagnosis, ok, warn } from '../../doctor/diagnosis.ts';
import { openFederation } from '../../federation/federation.ts';
import { ownNames } from '../../http/own-names.ts';
import { FEDERATION_MEND, USERINFO } from '../access/openid.ts';
import { V2 } from '../api/endpoint.ts';
import { ONBIND } from '../invites/delivery.ts';
import type { IdentitySettings } from '../needs.ts';

// These only warn, as many gateways are there for logins and search alone.
const CHECK = 'identity';

/** Makes the two calls that the identity service needs of our homeserver, in forms that change nothing. */
export async function examineFederationApi(settings: IdentitySettings): Promise<Diagnosis> {
  const federation = openFederation(settings);
  const { domain } = settings.matrix;
  const [userinfo, onbind] = await Promise.all([
    federation.callHomeserver(domain, { path: USERINFO, query: { access_token: 'mxgate-doctor' } }),
    federation.callHomeserver(domain, { path: ONBIND, body: { invites: [] } }),
  ]);
  federation.close();

  if (userinfo.kind !== 'refused' || userinfo.status !== 401) {
    const reason = userinfo.kind === 'answered' ? 'it took a token that was made up' : userinfo.reason;
    return warn(CHECK, `The homeserver does not check OpenID tokens: ${reason}.`, FEDERATION_MEND);
  }
  return onbind.kind === 'answered'
    ? ok(CHECK, 'The homeserver checks OpenID tokens and takes invites.')
    : warn(CHECK, `The homeserver does not take invites: ${onbind.reason}.`, FEDERATION_MEND);
}

/** Only with `--url`, which says that the front proxy is ready to be tried. */
export async function examineIdentityUrls(
  { matrix, server, threepid }: IdentitySettings,
  url: string | undefined,
): Promise<Diagnosis[]> {
  if (url === undefined) return [];
  const { publicUrl, isGuessed } = ownNames(matrix.domain, server);
  const diagnoses = await Promise.all([...new Set(isGuessed ? [url] : [url, publicUrl])].map(examineUrl));
  if (!isGuessed || publicUrl === url || threepid.medium.email.connectors.smtp.host === '') return diagnoses;
  return [
    ...diagnoses,
    warn(CHECK, `Links in mails lead to ${publicUrl}.`, `Set server.publicUrl to ${url}.`),
  ];
}

async function examineUrl(url: string): Promise<Diagnosis> {
  const outcome = await probe(url + V2);
  const { seen, summary } = outcome;
  return seen
    ? ok(CHECK, `${url}${V2} reaches mxgate.`)
    : warn(
        CHECK,
        `${url}${V2} does not reach mxgate: ${summary}.`,
        tlsFix(outcome) ??
          'Send /_matrix/identity to mxgate in the front proxy and check server.publicUrl, or set matrix.v2 to false.',
      );
}
