import { hash } from 'node:crypto';
import { KIM, OIDC_CLIENT } from './config.ts';
import { requestOf, type Sample } from './sample.ts';
import { send } from './wire.ts';

const OIDC = '/_mxgate/oidc';
const VERIFIER = 'v'.repeat(43);
const { id: client_id, secret: client_secret, redirectUri: redirect_uri } = OIDC_CLIENT;

const START: Sample = {
  method: 'GET',
  path: `${OIDC}/auth`,
  query: {
    ...{ client_id, redirect_uri, response_type: 'code', scope: 'openid profile', state: 'a', nonce: 'b' },
    ...{ code_challenge: hash('sha256', VERIFIER, 'base64url'), code_challenge_method: 'S256' },
    login_hint: KIM.username,
  },
  status: 303,
};

/** Each step of a sign-in. A step uses up the one before it, so each comes from a sign-in of its own. */
export async function signInSamples(port: number): Promise<Sample[]> {
  async function follow(sample: Sample): Promise<{ next: URL; cookie: string }> {
    const { head } = await send(port, requestOf(sample));
    const cookies = [...head.matchAll(/^set-cookie: ([^;]*)/gim)].map(([, cookie]) => cookie);
    return { next: new URL(/^location: (.*)/im.exec(head)?.[1] ?? ''), cookie: cookies.join('; ') };
  }

  async function submitting(): Promise<Sample> {
    const { next, cookie } = await follow(START);
    const headers = {
      Cookie: cookie,
      'Accept-Language': 'de',
      Origin: next.origin,
      'Sec-Fetch-Site': 'same-origin',
    };
    const form = { username: KIM.username, password: KIM.password };
    return { method: 'POST', path: next.pathname, headers, form, status: 303 };
  }

  async function resuming(): Promise<Sample> {
    const submit = await submitting();
    return {
      method: 'GET',
      path: (await follow(submit)).next.pathname,
      headers: submit.headers,
      status: 303,
    };
  }

  async function redeeming(): Promise<Sample> {
    const code = (await follow(await resuming())).next.searchParams.get('code') ?? '';
    const grant = { grant_type: 'authorization_code', code, code_verifier: VERIFIER, redirect_uri };
    return { method: 'POST', path: `${OIDC}/token`, form: { ...grant, client_id, client_secret } };
  }

  const submit = await submitting();
  const { access_token } = JSON.parse((await send(port, requestOf(await redeeming()))).body);
  return [
    { method: 'GET', path: `${OIDC}/.well-known/openid-configuration` },
    { method: 'GET', path: `${OIDC}/jwks` },
    START,
    { method: 'GET', path: submit.path, headers: submit.headers },
    submit,
    await resuming(),
    await redeeming(),
    { method: 'GET', path: `${OIDC}/me`, authorization: `Bearer ${access_token}` },
  ];
}
