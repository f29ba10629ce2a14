import { hash } from 'node:crypto';
import { escapeHtml } from '../../http/html.ts';
import { STYLE } from './style.ts';
import type { Texts } from './texts/en.ts';

export interface Branding {
  readonly name: string;
  readonly logoUrl: string | undefined;
  readonly helpUrl: string | undefined;
}

export interface Form {
  readonly action: string;
  /** Where the person goes after signing in. */
  readonly redirectUri: string;
  readonly username: string;
  readonly problem?: keyof Texts['problems'] | undefined;
}

export interface Page {
  readonly html: string;
  readonly headers: Readonly<Record<string, string>>;
}

const STYLE_HASH = hash('sha256', STYLE, 'base64');

export function formPage(
  texts: Texts,
  branding: Branding,
  { action, redirectUri, username, problem }: Form,
): Page {
  const described = problem ? ' aria-describedby="problem"' : '';
  const invalid = problem === 'refused' ? ' aria-invalid="true"' : '';
  const [nameFocus, passwordFocus] = username === '' ? [' autofocus', ''] : ['', ' autofocus'];
  const body = `<h1>${escapeHtml(texts.title)}</h1>
${problem ? `<p id="problem" role="alert">${escapeHtml(texts.problems[problem])}</p>` : `<p>${escapeHtml(texts.lead)}</p>`}
<form method="post" action="${escapeHtml(action)}">
<label for="username">${escapeHtml(texts.username)}</label>
<input id="username" name="username" type="text" value="${escapeHtml(username)}" dir="auto" required autocomplete="username" autocapitalize="none" autocorrect="off" spellcheck="false"${described}${invalid}${nameFocus}>
<label for="password">${escapeHtml(texts.password)}</label>
<input id="password" name="password" type="password" required autocomplete="current-password"${described}${invalid}${passwordFocus}>
<button type="submit">${escapeHtml(texts.submit)}</button>
</form>`;
  // A screen reader says the title first.
  const title = problem ? `${texts.errorPrefix}: ${texts.title}` : texts.title;
  return page(texts, branding, title, body, `'self' ${new URL(redirectUri).origin}`);
}

/** `detail` is for the admin whom the person shows the page. */
export function noticePage(
  texts: Texts,
  branding: Branding,
  notice: keyof Texts['notices'],
  detail?: string,
): Page {
  const { title, text } = texts.notices[notice];
  const more = detail ? `\n<p id="detail" lang="en">${escapeHtml(detail)}</p>` : '';
  return page(texts, branding, title, `<h1>${escapeHtml(title)}</h1>\n<p>${escapeHtml(text)}</p>${more}`);
}

/** It moves on by itself at once. */
export function onwardPage(texts: Texts, branding: Branding, url: string): Page {
  const { title, link } = texts.signedIn;
  const body = `<h1>${escapeHtml(title)}</h1>\n<p><a href="${escapeHtml(url)}">${escapeHtml(link)}</a></p>`;
  const { html, headers } = page(texts, { ...branding, helpUrl: undefined }, title, body);
  return { html, headers: { ...headers, Refresh: `0; url=${url}` } };
}

function page(
  texts: Texts,
  { name, logoUrl, helpUrl }: Branding,
  title: string,
  main: string,
  formTargets = "'none'",
): Page {
  const html = `<!doctype html>
<html lang="${texts.language}">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="robots" content="noindex">
<title>${escapeHtml(`${title} – ${name}`)}</title>
<style>${STYLE}</style>
</head>
<body>
<header>${logoUrl ? `<img src="${escapeHtml(logoUrl)}" alt="">` : ''}<span dir="auto">${escapeHtml(name)}</span></header>
<main>
${main}
</main>
${helpUrl ? `<footer><a href="${escapeHtml(helpUrl)}">${escapeHtml(texts.help)}</a></footer>` : ''}
</body>
</html>
`;
  const policy = `default-src 'none'; style-src 'sha256-${STYLE_HASH}'; img-src 'self'; base-uri 'none'; form-action ${formTargets}; frame-ancestors 'none'`;
  return {
    html,
    headers: {
      'Content-Type': 'text/html; charset=utf-8',
      'Content-Security-Policy': policy,
      'Content-Language': texts.language,
      'Cache-Control': 'no-store',
      // With `no-referrer`, a browser would not say which site a form came from.
      'Referrer-Policy': 'same-origin',
      'X-Content-Type-Options': 'nosniff',
      'X-Frame-Options': 'DENY',
    },
  };
}
