import { hash } from 'node:crypto';
import type { JsonObject } from '../../src/matrix/json.ts';
import { generateSeed, signJson } from '../../src/matrix/signed-json.ts';
import type { Threepid } from '../../src/matrix/threepid.ts';
import { KIM, SECRET } from './config.ts';
import { CLIENT_TOKEN, HOMESERVER_KEY, type Neighbours, USER_ID } from './neighbours.ts';
import type { Sample } from './sample.ts';
import { signInSamples } from './sign-in-samples.ts';

const CLIENT = '/_matrix/client/v3';
const V1 = '/_matrix/identity/api/v1';
const V2 = '/_matrix/identity/v2';
const INTERNAL = '/_matrix-internal';
const ROOM_ID = '!room:example.org';
const EMAIL = { medium: 'email', address: KIM.email };
const PHONE = { country: 'GB', phone_number: '07700 900123' };

const get = (path: string, query?: Sample['query']): Sample => ({ method: 'GET', path, query });
const post = (path: string, body: JsonObject): Sample => ({ method: 'POST', path, body });
const bearing = (token: string, samples: Sample[]): Sample[] =>
  samples.map((sample) => ({ ...sample, authorization: `Bearer ${token}` }));

/** At least one sample for each route of a gateway that runs with `everyFeature`. */
export async function samplesFor(port: number, neighbours: Neighbours): Promise<Sample[]> {
  return [
    ...['/health', '/ready', '/status', '/version'].map((path) => get(path)),
    // The first of these logs Kim in, which links her account. The password routes need that.
    ...bearing(SECRET, [...internalSamples(), ...callbackSamples()]),
    ...loginSamples(),
    ...bearing(CLIENT_TOKEN, clientSamples()),
    ...(await identitySamples(port, neighbours)),
    ...(await signInSamples(port)),
  ];
}

function loginSamples(): Sample[] {
  const ways = [
    { identifier: { type: 'm.id.user', user: KIM.email } },
    { identifier: { type: 'm.id.thirdparty', ...EMAIL } },
    { identifier: { type: 'm.id.phone', country: 'GB', phone: PHONE.phone_number } },
    { user: KIM.username },
    EMAIL,
  ];
  return [
    ...ways.map((way) =>
      post(`${CLIENT}/login`, { type: 'm.login.password', ...way, password: KIM.password }),
    ),
    { method: 'OPTIONS', path: `${CLIENT}/createRoom`, status: 204 },
    { ...post(`${CLIENT}/account/password/email/requestToken`, { email: KIM.email }), status: 403 },
    post(`${CLIENT}/register/email/requestToken`, { email: KIM.email }),
    post(`${CLIENT}/register/msisdn/requestToken`, PHONE),
  ];
}

function clientSamples(): Sample[] {
  return [
    { ...post(`${CLIENT}/account/password`, { new_password: 'New-pass-2' }), status: 403 },
    post(`${CLIENT}/user_directory/search`, { search_term: 'kim', limit: 10 }),
    get(`${CLIENT}/profile/${USER_ID}`),
    post(`${CLIENT}/createRoom`, { invite_3pid: [EMAIL] }),
    { ...post(`${CLIENT}/rooms/${ROOM_ID}/invite/1`, EMAIL), method: 'PUT' },
    post('/_synapse/client/org.example/page', { text: 'Hello' }),
    post(`${CLIENT}/logout`, {}),
    // No route wants this one, so it is forwarded.
    post(`${CLIENT}/keys/query`, { timeout: 0 }),
  ];
}

function internalSamples(): Sample[] {
  const { password } = KIM;
  const user = { id: USER_ID };
  return [
    post(`${INTERNAL}/identity/v1/check_credentials`, { user: { ...user, password } }),
    post(`${INTERNAL}/identity/v1/check_threepid_credentials`, { threepid: EMAIL, password }),
    post(`${INTERNAL}/identity/v1/check_login`, { user, type: 'org.example.code', fields: { code: '123' } }),
    {
      ...post(`${INTERNAL}/identity/v1/check_login`, {
        user,
        type: 'org.example.broken',
        fields: { code: '123' },
      }),
      status: 503,
    },
    { ...post(`${INTERNAL}/doctor/check_count`, {}), query: { user_id: USER_ID } },
    post(`${INTERNAL}/doctor/config`, {}),
    post(`${INTERNAL}/doctor/store`, { name: 'memory' }),
    post(`${INTERNAL}/doctor/callers`, {}),
    post(`${INTERNAL}/accounts/v1/standing`, { userId: USER_ID }),
    post(`${INTERNAL}/accounts/v1/name`, { userId: USER_ID }),
    post(`${INTERNAL}/accounts/v1/address_holder`, EMAIL),
    post(`${INTERNAL}/accounts/v1/report`, { userId: USER_ID, status: 'linked', keepsPassword: false }),
    get(`${INTERNAL}/profile/v1/${USER_ID}`),
    { ...get(`${INTERNAL}/unknown`), status: 404 },
  ];
}

function callbackSamples(): Sample[] {
  const [userId, roomId] = [USER_ID, ROOM_ID];
  const ids = { event_id: '$event', room_id: roomId, sender: userId };
  const event = { ...ids, type: 'm.room.message', origin_server_ts: 1, content: { body: 'Hello' } };
  const room = { state: [], members: { [userId]: 'join' } };
  const requests = [{ userAgent: 'Element', ip: '192.0.2.1' }];
  return Object.entries({
    afterLogin: { checker: '0', userId, deviceId: 'A' },
    onLoggedOut: { userId, deviceId: 'A' },
    checkEventForSpam: { event },
    userMayJoinRoom: { userId, roomId, isInvited: true },
    userMayInvite: { inviter: userId, invitee: userId, roomId },
    userMaySend3pidInvite: { inviter: userId, roomId, ...EMAIL },
    userMayCreateRoom: { userId, config: {} },
    userMayCreateRoomAlias: { userId, alias: '#room:example.org' },
    userMayPublishRoom: { userId, roomId },
    checkUsernameForSpam: { userId, displayName: 'Kim', requesterId: userId },
    checkRegistrationForSpam: { username: KIM.username, email: KIM.email, requests },
    checkLoginForSpam: { userId, deviceName: 'Phone', requests },
    checkMediaFileForSpam: { fileId: 'file', isThumbnail: false },
    checkEventAllowed: { event, ...room },
    onCreateRoom: { userId, isAdmin: false, config: { name: 'Room' } },
    checkThreepidCanBeInvited: { ...EMAIL, ...room },
    checkVisibilityCanBeModified: { roomId, visibility: 'public', ...room },
    onNewEvent: { event, ...room },
    getUsersForStates: { states: [{ userId, presence: 'online' }] },
    getInterestedUsers: { userId },
    isUserExpired: { userId, store: 'memory', hasOwnCredentials: false },
    onUserRegistration: { userId },
  }).map(([name, body]) => post(`${INTERNAL}/modules/v1/${name}`, body));
}

/** Signs in, accepts the terms, proves a phone number and stores an invite, so that each sample is valid. */
async function identitySamples(port: number, neighbours: Neighbours): Promise<Sample[]> {
  async function ask({ method, path, body }: Sample, member: string, token = ''): Promise<string> {
    const init = { method, body: JSON.stringify(body), headers: { authorization: `Bearer ${token}` } };
    const reply = await fetch(`http://127.0.0.1:${port}${path}`, init);
    const text = await reply.text();
    if (!reply.ok) throw new Error(`${path} answered ${text}`);
    return String(JSON.parse(text)[member]);
  }

  const client_secret = 'secret';
  const attempt = { client_secret, send_attempt: 1, next_link: 'https://example.org/next' };
  const register = post(`${V2}/account/register`, {
    access_token: 'openid',
    matrix_server_name: 'example.org',
  });
  const accept = post(`${V2}/terms`, { user_accepts: [`${neighbours.url}/terms`] });
  const requestSms = post(`${V2}/validate/msisdn/requestToken`, { ...attempt, ...PHONE });
  const invite = post(`${V2}/store-invite`, {
    ...{ medium: 'email', address: 'guest@example.net', room_id: ROOM_ID, sender: USER_ID },
    ...{ sender_display_name: 'Kim', room_name: 'Room', room_alias: '#room:example.org' },
  });

  const token = await ask(register, 'token');
  await ask(accept, '', token);
  const pepper = await ask(get(`${V2}/hash_details`), 'lookup_pepper', token);
  const session = { sid: await ask(requestSms, 'sid', token), client_secret };
  const proof = { ...session, token: /\d{8}/.exec(neighbours.lastSms())?.[0] ?? '' };
  await ask(post(`${V2}/validate/msisdn/submitToken`, proof), '', token);
  const inviteToken = await ask(invite, 'token', token);

  const unbind = post(`${V2}/3pid/unbind`, {
    ...session,
    mxid: USER_ID,
    threepid: { medium: 'msisdn', address: '447700900123' },
  });
  const inBulk = (
    path: string,
    member: string,
    entryOf: (threepid: Threepid) => unknown,
    more = {},
  ): Sample => ({
    ...post(path, { ...more, [member]: [entryOf(EMAIL)] }),
    bulk: { member, entryOf },
  });
  const plain = ({ medium, address }: Threepid): string => `${address} ${medium}`;
  const hashed = (threepid: Threepid): string => hash('sha256', `${plain(threepid)} ${pepper}`, 'base64url');

  return [
    get('/_matrix/identity/versions'),
    ...[V1, V2].flatMap((prefix) => [
      get(prefix),
      get(`${prefix}/pubkey/ed25519:0`),
      get(`${prefix}/pubkey/isvalid`, { public_key: 'AAAA' }),
      get(`${prefix}/pubkey/ephemeral/isvalid`, { public_key: 'AAAA' }),
    ]),
    get(`${V1}/lookup`, EMAIL),
    inBulk(`${V1}/bulk_lookup`, 'threepids', ({ medium, address }) => [medium, address]),
    register,
    get(`${V2}/terms`),
    get(`${V2}/account`, { access_token: token }),
    ...['email', 'msisdn'].map((medium) => ({
      ...get(`${V2}/validate/${medium}/submitToken`, proof),
      status: 302,
    })),
    { ...unbind, authorization: homeserverSignature(unbind) },
    ...bearing(await ask(register, 'token'), [post(`${V2}/account/logout`, {})]),
    ...bearing(token, [
      accept,
      get(`${V2}/hash_details`),
      inBulk(`${V2}/lookup`, 'addresses', plain, { algorithm: 'none', pepper }),
      inBulk(`${V2}/lookup`, 'addresses', hashed, { algorithm: 'sha256', pepper }),
      ...['email', 'msisdn'].map((medium) => post(`${V2}/validate/${medium}/submitToken`, proof)),
      get(`${V2}/3pid/getValidated3pid`, session),
      post(`${V2}/3pid/bind`, { ...session, mxid: USER_ID }),
      unbind,
      requestSms,
      post(`${V2}/validate/email/requestToken`, { ...attempt, email: KIM.email }),
      invite,
      post(`${V2}/sign-ed25519`, { mxid: USER_ID, token: inviteToken, private_key: generateSeed() }),
    ]),
  ];
}

function homeserverSignature({ method, path: uri, body: content }: Sample): string {
  const origin = 'example.org';
  const { signatures } = signJson(
    { method, uri, origin, content, destination: origin },
    origin,
    HOMESERVER_KEY,
  );
  const { id } = HOMESERVER_KEY;
  return `X-Matrix origin="${origin}",destination="${origin}",key="${id}",sig="${signatures[origin]?.[id]}"`;
}
