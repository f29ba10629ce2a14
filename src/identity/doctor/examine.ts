import type { Site } from '../../doctor/checks.ts';
import { type Diagnosis, ok } from '../../doctor/diagnosis.ts';
import { ownNames } from '../../http/own-names.ts';
import type { IdentitySettings } from '../needs.ts';
import { examineWayFromSynapse } from './from-synapse.ts';
import { examineMail } from './mail.ts';
import { examineFederationApi, examineIdentityUrls } from './reach.ts';
import { examineStorage } from './storage.ts';

export async function* examineIdentity(settings: IdentitySettings, site: Site): AsyncIterable<Diagnosis> {
  const { v1, v2 } = settings.matrix;
  if (!v1 && !v2) return yield ok('identity', 'It is switched off.');

  const names = ownNames(settings.matrix.domain, settings.server);
  yield* await examineStorage(settings);
  yield* await examineMail(settings.threepid.medium.email, new URL(names.publicUrl).hostname);
  if (!v2) return;
  if (site.homeservers.length > 0) yield await examineFederationApi(settings);
  if (site.gateway) yield* await examineIdentityUrls(settings, site.url);
  yield* examineWayFromSynapse(names, site);
}
