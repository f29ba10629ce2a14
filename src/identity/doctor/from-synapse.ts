import { call, URL_FLAG } from '../../doctor/call.ts';
import type { Site } from '../../doctor/checks.ts';
import { type Diagnosis, fail, ok, skip, warn } from '../../doctor/diagnosis.ts';
import type { Reach } from '../../doctor/module-report.ts';
import type { OwnNames } from '../../http/own-names.ts';
import { certificateFix } from '../../observability/network-error.ts';
import { V2 } from '../api/endpoint.ts';

const CHECK = 'identity';
const WHAT = 'Whether Synapse reaches the identity service';
const HARM = 'Invites by email address fail.';

/** Has Synapse call the identity service as it does for an invite, with its own block list and its own CAs. */
export async function* examineWayFromSynapse(
  { publicUrl, isGuessed }: OwnNames,
  { url, gateway, homeservers }: Site,
): AsyncIterable<Diagnosis> {
  const address = isGuessed ? url : publicUrl;
  const modules = homeservers.flatMap(({ module }) => (module?.synapse ? module : []));
  if (modules.length === 0)
    return yield skip(CHECK, `${WHAT}. That needs the Synapse module of this release, with internal.secret.`);
  if (!gateway) return yield skip(CHECK, `${WHAT}, because doctor cannot ask the running mxgate.`);
  if (address === undefined) return yield skip(CHECK, `${WHAT}.`, URL_FLAG);
  if (new URL(address).protocol !== 'https:') {
    const message = `Synapse calls an identity service only over HTTPS, and ${address} is not that. ${HARM}`;
    return yield isGuessed
      ? skip(CHECK, `${WHAT}, which it does only over HTTPS.`, '--url https://...')
      : warn(CHECK, message, "Set server.publicUrl to the front proxy's https:// address.");
  }
  for (const { reach } of modules) yield await judge(await reach({ to: 'identity', url: address }), address);
}

async function judge(way: Reach, url: string): Promise<Diagnosis> {
  switch (way.outcome) {
    case 'reached':
      return ok(CHECK, `Synapse reaches the identity service at ${url}.`);
    case 'blocked': {
      const addresses = way.addresses.join(', ');
      return fail(
        CHECK,
        `Synapse refuses to call ${url}, because ${way.setting} covers ${addresses}. ${HARM}`,
        way.setting === 'ip_range_blacklist'
          ? `Add ${addresses} to ip_range_whitelist in homeserver.yaml, and restart Synapse.`
          : `Rename ${way.setting} to ip_range_blacklist in homeserver.yaml, as the old key allows no exceptions. Add ${addresses} to ip_range_whitelist, and restart Synapse.`,
      );
    }
    case 'name':
      return fail(
        CHECK,
        `Synapse rejects the certificate of ${url}, which is for another name. ${HARM}`,
        'Give the front proxy a certificate for this name, or correct server.publicUrl.',
      );
    case 'certificate':
      return fail(
        CHECK,
        `Synapse does not trust the certificate of ${url}. ${HARM}`,
        // Synapse's TLS library does not say why, but ours does.
        certificateFix((await call(url + V2)).error) ??
          "Have the proxy send the whole chain. Add a private CA to the system's CAs on Synapse's machine (update-ca-certificates), and restart Synapse.",
      );
    case 'answered':
      return warn(
        CHECK,
        `Synapse calls ${url}${V2}, and something other than mxgate answers ${way.status}. ${HARM}`,
        'Send /_matrix/identity to mxgate in the front proxy and check server.publicUrl, or set matrix.v2 to false.',
      );
    case 'failed':
      return warn(
        CHECK,
        `Synapse cannot reach ${url}: ${way.reason}. ${HARM}`,
        "Check server.publicUrl, that the front proxy runs, and that Synapse's machine can resolve and reach that name.",
      );
  }
}
