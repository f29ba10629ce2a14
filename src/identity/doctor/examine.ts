import type { Settings } from '../../settings.ts';
import { type Diagnosis, ok } from '../../doctor/diagnosis.ts';

/** `url` is the address that clients use, if it was given. */
export async function examineIdentity(settings: Settings, url: string | undefined): Promise<Diagnosis[]> {
  const { v1, v2 } = settings.matrix;
  if (!v1 && !v2) return [ok('identity', 'It is switched off.')];

  // Every command loads this file, and a gateway that serves should not pay for the checks.
  const { examineStorage } = await import('./storage.ts');
  const { examineFederationApi, examineIdentityUrls } = await import('./reach.ts');
  const { examineMail } = await import('./mail.ts');
  return [
    ...(await examineStorage(settings)),
    ...(await examineMail(settings.threepid.medium.email)),
    ...(v2 ? [...(await examineFederationApi(settings)), ...(await examineIdentityUrls(settings, url))] : []),
  ];
}
