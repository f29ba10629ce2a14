import { call, LOGIN } from '../doctor/call.ts';
import type { Site } from '../doctor/checks.ts';
import type { Diagnosis } from '../doctor/diagnosis.ts';
import { fail, ok, warn } from '../doctor/diagnosis.ts';
import { errorMessage } from '../observability/network-error.ts';
import type { AdminApi } from './admin-api.ts';

const CHECK = 'mas';

export async function examineMas(
  origin: string,
  api: AdminApi | undefined,
  { homeservers }: Site,
): Promise<Diagnosis[]> {
  const flows = await call(origin + LOGIN);
  if (!Array.isArray(flows.json.flows)) {
    const fix = 'Start MAS, and set mas.url to its listener that has the resource compat.';
    return [fail(CHECK, `${origin} does not offer Matrix logins: ${flows.summary}.`, fix)];
  }
  if (homeservers.some(({ logins }) => logins === 'password')) {
    const fix = 'Enable matrix_authentication_service in homeserver.yaml, or remove mas.url.';
    return [
      fail(
        CHECK,
        'Logins go to MAS, but the homeserver does not use it, so it will refuse their tokens.',
        fix,
      ),
    ];
  }
  return [ok(CHECK, `${origin} takes logins.`), await examineAdminClient(api)];
}

/** Without `mas.url`, the front proxy has to send logins to MAS itself. */
export async function examineWithoutMas({ homeservers, url }: Site): Promise<Diagnosis[]> {
  if (!homeservers.some(({ logins }) => logins === 'delegated')) return [];
  const flows = url === undefined ? undefined : await call(url + LOGIN);
  const fix = 'Set mas.url, and follow docs/setup/sign-in.md.';
  if (flows?.status === 404)
    return [
      fail(
        'login',
        `${url}${LOGIN} answers 404, because it does not reach Matrix Authentication Service.`,
        fix,
      ),
    ];
  const message =
    'The homeserver delegates logins to Matrix Authentication Service, and mas.url is not set. Search still works, but logins by address do not.';
  return [warn('login', message, fix)];
}

async function examineAdminClient(api: AdminApi | undefined): Promise<Diagnosis> {
  if (!api) {
    const message =
      'The accounts of leavers are not locked in MAS. Sessions that syn2mas has imported will outlive their people.';
    return warn(
      CHECK,
      message,
      'Set mas.admin.clientId and mas.admin.clientSecret, and run "mxgate mas-config" again.',
    );
  }
  return api.findUser('mxgate-doctor').then(
    () => ok(CHECK, 'The admin API takes our client.'),
    (error) => fail(CHECK, 'The accounts of leavers cannot be locked.', errorMessage(error)),
  );
}
