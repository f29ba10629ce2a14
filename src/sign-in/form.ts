import type { IncomingMessage, ServerResponse } from 'node:http';
import type Provider from 'oidc-provider';
import type { Interaction } from 'oidc-provider';
import { readBody } from '../http/body.ts';
import { departureOf } from '../http/departure.ts';
import type { Exchange } from '../http/exchange.ts';
import type { ClientLimit } from '../http/rate-limits.ts';
import { LimitExceeded } from '../matrix/errors.ts';
import { localUserId } from '../matrix/user-id.ts';
import type { Cause, LoginLog } from '../observability/login-log.ts';
import type { Admit, Claims } from './admit.ts';
import type { Branding, Page } from './page/pages.ts';
import { formPage, noticePage, onwardPage } from './page/pages.ts';
import type { Texts } from './page/texts/en.ts';
import { FORM_PATH, LIFETIMES } from './provider.ts';
import type { Records } from './records.ts';

const MAX_FORM_KIB = 8;
const MAX_HINT_LENGTH = 320;
const STATUS = { refused: 403, 'no-account': 403, throttled: 429, outage: 503 };

export interface FormOptions {
  issuer: URL;
  domain: string;
  branding: Branding;
  admit: Admit;
  loginLog: LoginLog;
  claims: Records;
  limit: ClientLimit;
}

/** Shows the form of a sign-in that the provider has started, and takes it in. */
export function createForm({ issuer, domain, branding, admit, loginLog, claims, limit }: FormOptions) {
  async function grant(provider: Provider, { params }: Interaction, granted: Claims): Promise<string> {
    const made = new provider.Grant({ accountId: granted.sub, clientId: String(params.client_id) });
    made.addOIDCScope(String(params.scope));
    const grantId = await made.save();
    await claims.upsert(grantId, { grantId, extra: granted }, LIFETIMES.Grant);
    return grantId;
  }

  return async (provider: Provider, exchange: Exchange, texts: Texts): Promise<void> => {
    const { request, response, client } = exchange;
    const isPost = request.method === 'POST';
    if (isPost && isFromAnotherSite(request, issuer))
      return sendPage(response, 403, noticePage(texts, branding, 'invalid'));

    const interaction = await provider.interactionDetails(request, response);
    const form = {
      action: `${issuer.href}${FORM_PATH}${interaction.uid}`,
      redirectUri: String(interaction.params.redirect_uri),
    };
    if (!isPost) {
      const username = hintedName(interaction.params.login_hint, domain);
      return sendPage(response, 200, formPage(texts, branding, { ...form, username }));
    }

    const fields = new URLSearchParams((await readBody(request, MAX_FORM_KIB)).toString());
    const username = fields.get('username') ?? '';
    const tell = (cause: Cause): void => loginLog.write('sign-in', cause, client);
    await limit(client).catch((error) => {
      if (error instanceof LimitExceeded) tell({ reason: 'throttled', rule: 'rateLimits.signIn' });
      throw error;
    });
    const admission = await admit(username, fields.get('password') ?? '', tell, departureOf(exchange));
    if (admission.kind !== 'admitted')
      return sendPage(
        response,
        STATUS[admission.kind],
        formPage(texts, branding, { ...form, username, problem: admission.kind }),
      );

    const grantId = await grant(provider, interaction, admission.claims);
    const result = { login: { accountId: admission.claims.sub, remember: false }, consent: { grantId } };
    const next = await provider.interactionResult(request, response, result, {
      mergeWithLastSubmission: false,
    });
    // A browser holds every redirect after a form to `form-action`, and the last one goes to an app that we cannot know.
    if (isFromBrowser(request)) return sendPage(response, 200, onwardPage(texts, branding, next));
    response.writeHead(303, { Location: next, 'Cache-Control': 'no-store' }).end();
  };
}

export function sendPage(response: ServerResponse, status: number, { html, headers }: Page): void {
  response.writeHead(status, { ...headers, 'Content-Length': Buffer.byteLength(html) }).end(html);
}

// Safari sends the first header only since version 16.4.
function isFromBrowser({ headers }: IncomingMessage): boolean {
  return headers['sec-fetch-mode'] === 'navigate' || headers['upgrade-insecure-requests'] !== undefined;
}

// The cookie of the sign-in is not sent from another site either, but it is from another host of the same site.
function isFromAnotherSite({ headers }: IncomingMessage, issuer: URL): boolean {
  const site = headers['sec-fetch-site'];
  const isOtherOrigin = headers.origin !== undefined && headers.origin !== issuer.origin;
  // A proxy that sets `Referrer-Policy: no-referrer` makes the origin of our own form `null`.
  if (headers.origin === 'null') return site !== 'same-origin';
  return isOtherOrigin || (site !== undefined && site !== 'same-origin' && site !== 'none');
}

/** MAS passes on what a Matrix client sent, such as `mxid:@kim:example.org`. */
function hintedName(hint: unknown, domain: string): string {
  if (typeof hint !== 'string' || hint.length > MAX_HINT_LENGTH) return '';
  const text = hint.replace(/^mxid:/, '');
  // The whole ID stays, because after a rename the bare name may be someone else's.
  return text.startsWith('@') && !localUserId(text, domain) ? '' : text;
}
