import * as openid from 'openid-client';

export const CLIENT = { id: 'matrix', secret: 'a secret: with + and %' };

type Send = (url: string, request: RequestInit) => Promise<Response>;

/** Follows redirects and keeps cookies, as a browser does. `reach` says where each request really goes. */
export function visitor(
  reach = (url: string) => url,
  headers: Record<string, string> = {},
  send: Send = fetch,
) {
  const cookies = new Map<string, string>();

  async function visit(url: string, request: RequestInit = {}) {
    const cookie = [...cookies].map((pair) => pair.join('=')).join('; ');
    const reply = await send(reach(url), {
      ...request,
      redirect: 'manual',
      headers: { cookie, ...headers, ...request.headers },
    });
    for (const line of reply.headers.getSetCookie()) {
      const [, name = '', value = ''] = /^([^=]+)=([^;]*)/.exec(line) ?? [];
      if (value) cookies.set(name, value);
      else cookies.delete(name);
    }
    const location = reply.headers.get('location');
    if (location?.includes('/_mxgate/oidc/')) return visit(location);
    const html = await reply.text();
    return {
      status: reply.status,
      headers: reply.headers,
      html,
      location,
      action: /action="([^"]+)"/.exec(html)?.[1] ?? '',
    };
  }

  const submit = (action: string, username: string, password: string, more = {}) =>
    visit(action, { method: 'POST', body: new URLSearchParams({ username, password }), headers: more });
  return { visit, submit };
}

/** An OpenID client that checks everything, signatures included. */
export async function relyingParty(
  issuer: string,
  redirect_uri: string,
  reach = (url: string) => url,
  send: Send = fetch,
) {
  const config = await openid.discovery(
    new URL(issuer),
    CLIENT.id,
    undefined,
    openid.ClientSecretBasic(CLIENT.secret),
    {
      execute: [openid.allowInsecureRequests, openid.enableNonRepudiationChecks],
      [openid.customFetch]: (url, request) => send(reach(url), request),
    },
  );

  async function start(more: Record<string, string> = {}, browser = visitor(reach, {}, send)) {
    const checks = {
      pkceCodeVerifier: openid.randomPKCECodeVerifier(),
      expectedState: 'state',
      expectedNonce: 'nonce',
    };
    const url = openid.buildAuthorizationUrl(config, {
      redirect_uri,
      scope: 'openid profile email',
      state: 'state',
      nonce: 'nonce',
      code_challenge: await openid.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
      code_challenge_method: 'S256',
      ...more,
    });
    const page = await browser.visit(url.href);
    return {
      page,
      submit: (username: string, password: string, headers = {}) =>
        browser.submit(page.action, username, password, headers),
      redeem: (location: string | null) =>
        openid.authorizationCodeGrant(config, new URL(location ?? ''), checks),
    };
  }

  async function signIn(username: string, password = 'secret', browser = visitor(reach, {}, send)) {
    const { submit, redeem } = await start({}, browser);
    return (await redeem((await submit(username, password)).location)).claims();
  }
  return { config, start, signIn };
}
