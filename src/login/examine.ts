import { bearer, type Caller, call, LOGIN } from '../doctor/call.ts';
import type { ExaminedHomeserver, Site, TestAccount } from '../doctor/checks.ts';
import { type Diagnosis, fail, ok, skip, warn } from '../doctor/diagnosis.ts';
import type { JsonObject } from '../matrix/json.ts';
import { localpartOf } from '../matrix/user-id.ts';
import { CHECK_COUNT_PATH } from './check-count-route.ts';

const CHECK = 'passwords';
const LOGOUT = '/_matrix/client/v3/logout';
// Always the same, so that runs which are cut short leave one device between them.
const DEVICE_ID = 'MXGATE_DOCTOR';

/** How often the running gateway has been asked for this account's password since the last call. */
export async function takeCheckCount(gateway: Caller, userId: string): Promise<number> {
  const { json } = await gateway(`${CHECK_COUNT_PATH}?user_id=${encodeURIComponent(userId)}`, {});
  return Number(json.count ?? 0);
}

/** Logs in at the homeserver, and asks the running gateway whether it was consulted. A success alone proves nothing: the account may have a local password. */
export async function* examinePasswordCheck(
  { userId, password }: TestAccount,
  { gateway, homeservers, url }: Site,
): AsyncIterable<Diagnosis> {
  const user = localpartOf(userId);
  if (homeservers.some(({ logins }) => logins === 'delegated')) {
    const fix = `Run "mxgate auth ${user}", and sign in with a browser.`;
    return yield warn(CHECK, 'Under Matrix Authentication Service, doctor cannot log in.', fix);
  }
  if (!gateway) return yield skip(CHECK, 'A real login, because doctor cannot ask the running mxgate.');
  const homeserver = homeservers.find(({ logins }) => logins === 'password');
  if (!homeserver)
    return yield fail(
      CHECK,
      'No homeserver takes password logins, so none was tried.',
      'See the lines above.',
    );

  await takeCheckCount(gateway, userId);
  const credentials = { type: 'm.login.password', identifier: { type: 'm.id.user', user }, password };
  const login = await homeserver.call(LOGIN, {
    ...credentials,
    device_id: DEVICE_ID,
    initial_device_display_name: 'mxgate doctor',
  });
  const wasAsked = (await takeCheckCount(gateway, userId)) > 0;
  const isDeviceLeft =
    login.status === 200 && !(await logOut(homeserver, url, String(login.json.access_token), credentials));

  if (login.status === 429) {
    yield fail(
      CHECK,
      'The homeserver is rate-limiting logins from here.',
      "Try again in a few minutes. The limit is rc_login in Synapse's homeserver.yaml.",
    );
  } else if (!wasAsked) {
    const fix =
      'Fix what the lines marked "module" say. If they say nothing, read the logs of Synapse and mxgate.';
    yield fail(CHECK, 'The homeserver never called back to check the password.', fix);
  } else if (login.status === 200) {
    yield ok(CHECK, `The homeserver called back, and logged in ${login.json.user_id}.`);
  } else {
    const fix = `Run "mxgate auth ${user}". If a store accepts the password, Synapse's log says why it did not.`;
    yield fail(CHECK, `The homeserver called back, but the login failed: ${login.summary}.`, fix);
  }
  if (isDeviceLeft) {
    yield warn(
      CHECK,
      `${homeserver.origin} does not serve logouts, so ${login.json.user_id} keeps the device "mxgate doctor".`,
      'Run doctor again with --url, which logs out through the front proxy. Or remove the device in a client.',
    );
  }
}

// A Synapse worker serves logins, but no logouts. A recent one deletes a device for whoever has the password.
async function logOut(
  homeserver: ExaminedHomeserver,
  url: string | undefined,
  token: string,
  auth: JsonObject,
): Promise<boolean> {
  const headers = bearer(token);
  const ways = [
    () => homeserver.call(LOGOUT, {}, headers),
    () => homeserver.call('/_matrix/client/v3/delete_devices', { devices: [DEVICE_ID], auth }, headers),
    ...(url ? [() => call(url + LOGOUT, {}, headers)] : []),
  ];
  for (const way of ways) if ((await way()).status === 200) return true;
  return false;
}
