import { readFile } from 'node:fs/promises';
import { extname } from 'node:path';
import type Provider from 'oidc-provider';
import { errors } from 'oidc-provider';
import type { Accounts } from '../accounts/accounts.ts';
import type { Exchange } from '../http/exchange.ts';
import type { ClientLimit } from '../http/rate-limits.ts';
import { LimitExceeded, MatrixError } from '../matrix/errors.ts';
import type { Logger } from '../observability/logger.ts';
import type { LoginLog } from '../observability/login-log.ts';
import { RepeatFilter } from '../observability/repeat-filter.ts';
import { BackgroundTask } from '../state/background-task.ts';
import { type State, Unavailable } from '../state/state.ts';
import type { CheckPassword } from './admit.ts';
import { createAdmit } from './admit.ts';
import { logoutUriOf } from './clients.ts';
import { createForm, sendPage } from './form.ts';
import { ProviderKeys } from './keys.ts';
import { logoutStep } from './logout-step.ts';
import { textsFor } from './page/language.ts';
import { noticePage } from './page/pages.ts';
import type { Texts } from './page/texts/en.ts';
import type { ProviderOptions } from './provider.ts';
import { addressToProvider, createProvider, FORM_PATH } from './provider.ts';
import { purgeRecords, Records } from './records.ts';
import type { SignInSettings } from './settings.ts';
import { issuerOf, LOGO_TYPES, OIDC_PATH } from './settings.ts';

const MAX_URL_LENGTH = 8192;
const PURGE_PERIOD_MS = 5 * 60_000;
const LOGO_PATH = '/logo';
const AUTHORIZATION_PATH = /^\/auth(?:\/|$)/i;

export interface ServiceParts {
  domain: string;
  accounts: Accounts;
  state: State;
  checkPassword: CheckPassword;
  limit: ClientLimit;
  log: Logger;
  loginLog: LoginLog;
}

export interface RunningSignIn {
  serve(exchange: Exchange): Promise<void>;
  close(): Promise<void>;
}

/** Serves everything below the issuer: the form, the logo and the provider's own endpoints. */
export async function startSignIn(
  settings: SignInSettings,
  { domain, accounts, state, checkPassword, limit, log, loginLog }: ServiceParts,
): Promise<RunningSignIn> {
  const { clients, page } = settings.oidc;
  const issuer = new URL(issuerOf(settings));
  const logo =
    page.logo === undefined
      ? undefined
      : { bytes: await readFile(page.logo), type: LOGO_TYPES[extname(page.logo).toLowerCase()] };
  const branding = {
    name: page.name ?? domain,
    logoUrl: logo && issuer.pathname + LOGO_PATH,
    helpUrl: page.helpUrl ?? settings.accounts.passwordUrl,
  };
  const keys = new ProviderKeys(state);
  const admit = createAdmit({ checkPassword, accounts, log });
  const claims = new Records(state, 'Claims');
  const serveForm = createForm({ issuer, domain, branding, admit, loginLog, claims, limit });
  const repeats = new RepeatFilter(60_000);
  let current: { keyIds: string; provider: Provider; handle: ReturnType<Provider['callback']> } | undefined;

  const renderError: ProviderOptions['renderError'] = (context, { error, error_description }, cause) => {
    const notice =
      cause instanceof errors.SessionNotFound ? 'expired' : error === 'server_error' ? 'outage' : 'invalid';
    const detail = notice === 'invalid' ? (error_description ?? error) : undefined;
    const { html, headers } = noticePage(textsFor(context.get('accept-language')), branding, notice, detail);
    context.set(headers);
    context.body = html;
  };

  async function providerNow(): Promise<NonNullable<typeof current>> {
    const inUse = await keys.inUse();
    const keyIds = inUse.map(({ jwk }) => jwk.kid).join();
    if (current?.keyIds === keyIds) return current;

    const provider = createProvider({
      issuer: issuer.href,
      clients,
      keys: inUse,
      state,
      claims,
      renderError,
    });
    provider.on('server_error', (_, error) => {
      if (!(error instanceof Unavailable))
        log.error({ err: error }, 'The OpenID provider failed unexpectedly');
    });
    provider.on('grant.error', (_, { error }) => {
      if (error === 'invalid_client' && repeats.isNew(error))
        log.warn(
          'A client asked for a token with a wrong ID or secret. Compare its config with oidc.clients.',
        );
    });
    current = { keyIds, provider, handle: provider.callback() };
    return current;
  }

  async function route(exchange: Exchange, path: string, texts: Texts): Promise<void> {
    const { request, response, client } = exchange;
    if (path === LOGO_PATH && logo) {
      // A script in an SVG must not run on this origin.
      const headers = {
        'Content-Security-Policy': "default-src 'none'; style-src 'unsafe-inline'; sandbox",
        'X-Content-Type-Options': 'nosniff',
      };
      response
        .writeHead(200, { ...headers, 'Content-Type': logo.type, 'Cache-Control': 'max-age=3600' })
        .end(logo.bytes);
      return;
    }
    if ((request.url ?? '').length > MAX_URL_LENGTH)
      throw new MatrixError(414, 'M_TOO_LARGE', 'The URL is over the limit of 8 KiB');
    // Each start of a sign-in writes a record.
    if (AUTHORIZATION_PATH.test(path)) await limit(client);

    const { provider, handle } = await providerNow();
    addressToProvider(request, issuer);
    await (path.startsWith(FORM_PATH) ? serveForm(provider, exchange, texts) : handle(request, response));
  }

  for (const client of clients) {
    const uri = logoutUriOf(client, settings.mas.url);
    if (uri)
      accounts.leaverSteps.add(logoutStep({ issuer: issuer.href, clientId: client.id, uri, keys, log }));
  }
  const purge = new BackgroundTask(() => purgeRecords(state).then(() => Date.now() + PURGE_PERIOD_MS), log);
  purge.wake();

  return {
    async serve(exchange) {
      const path = exchange.path.slice(OIDC_PATH.length);
      const texts = textsFor(exchange.request.headers['accept-language']);
      try {
        await route(exchange, path, texts);
      } catch (error) {
        const isForPerson = path.startsWith(FORM_PATH) || AUTHORIZATION_PATH.test(path);
        const shown = isForPerson ? noticeFor(error) : undefined;
        if (!shown) throw error;
        sendPage(exchange.response, shown.status, noticePage(texts, branding, shown.notice));
      }
    },
    close: () => purge.stop(),
  };
}

function noticeFor(error: unknown): { status: number; notice: keyof Texts['notices'] } | undefined {
  if (error instanceof errors.SessionNotFound) return { status: 400, notice: 'expired' };
  if (error instanceof LimitExceeded) return { status: 429, notice: 'throttled' };
  if (error instanceof Unavailable) return { status: 503, notice: 'outage' };
  return error instanceof MatrixError && error.status < 500
    ? { status: error.status, notice: 'invalid' }
    : undefined;
}
