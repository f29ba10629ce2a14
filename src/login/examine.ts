import { call, LOGIN, type Outcome } from '../doctor/call.ts';
import type { Site, TestAccount } from '../doctor/checks.ts';
import { type Diagnosis, fail, ok, warn } from '../doctor/diagnosis.ts';
import { localpartOf } from '../matrix/user-id.ts';
import { CHECK_COUNT_PATH } from './check-count-route.ts';

/** Logs in at the homeserver, and asks the running gateway whether it was consulted. A success alone proves nothing: the account may have a local password. */
export async function examinePasswordCheck(
  { userId, password }: TestAccount,
  { gatewayUrl: gateway, secret, homeservers }: Site,
): Promise<Diagnosis> {
  if (homeservers.some(({ logins }) => logins === 'delegated'))
    return warn(
      'passwords',
      'Under Matrix Authentication Service, doctor cannot log in.',
      `Run "mxgate auth ${localpartOf(userId)}", and sign in with a browser.`,
    );
  const origin = homeservers.find(({ logins }) => logins === 'password')?.origin;
  if (origin === undefined)
    return fail(
      'passwords',
      'No homeserver takes password logins, so none was tried.',
      'See the lines above.',
    );

  const takeCount = (): Promise<Outcome> =>
    call(
      `${gateway}${CHECK_COUNT_PATH}?user_id=${encodeURIComponent(userId)}`,
      {},
      secret ? { Authorization: `Bearer ${secret}` } : {},
    );

  const before = await takeCount();
  if (before.status !== 200) {
    return fail(
      'passwords',
      `Cannot ask mxgate at ${gateway}: ${before.summary}.`,
      'Start or reload mxgate with this config, and run doctor on its machine.',
    );
  }

  const identifier = { type: 'm.id.user', user: localpartOf(userId) };
  const login = await call(origin + LOGIN, {
    type: 'm.login.password',
    identifier,
    password,
    initial_device_display_name: 'mxgate doctor',
  });
  if (login.status === 200)
    await call(
      `${origin}/_matrix/client/v3/logout`,
      {},
      { Authorization: `Bearer ${login.json.access_token}` },
    );
  if (login.status === 429)
    return fail(
      'passwords',
      'The homeserver is rate-limiting logins from here.',
      'Try again in a few minutes.',
    );

  if ((await takeCount()).json.count === 0) {
    return fail(
      'passwords',
      'The homeserver never called back to check the password.',
      'Install the Synapse module, add the block from "mxgate synapse-config" to homeserver.yaml, and restart Synapse. If it is there, its endpoint or secret is wrong: see both logs.',
    );
  }
  if (login.status === 200)
    return ok('passwords', `The homeserver called back, and logged in ${login.json.user_id}.`);
  return fail(
    'passwords',
    `The homeserver called back, but the login failed: ${login.summary}.`,
    `Run "mxgate auth ${localpartOf(userId)}". If a store accepts the password, Synapse's log says why it did not.`,
  );
}
