import { type Diagnosis, ok } from '../../doctor/diagnosis.ts';
import { ownNames } from '../../http/own-names.ts';
import type { IdentitySettings } from '../needs.ts';
import { examineMail } from './mail.ts';
import { examineFederationApi, examineIdentityUrls } from './reach.ts';
import { examineStorage } from './storage.ts';

/** `url` is the address that clients use, if it was given. */
export async function examineIdentity(
  settings: IdentitySettings,
  url: string | undefined,
): Promise<Diagnosis[]> {
  const { v1, v2 } = settings.matrix;
  if (!v1 && !v2) return [ok('identity', 'It is switched off.')];

  const { publicUrl } = ownNames(settings.matrix.domain, settings.server);
  return [
    ...(await examineStorage(settings)),
    ...(await examineMail(settings.threepid.medium.email, new URL(publicUrl).hostname)),
    ...(v2 ? [...(await examineFederationApi(settings)), ...(await examineIdentityUrls(settings, url))] : []),
  ];
}
