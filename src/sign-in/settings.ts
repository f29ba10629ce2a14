import { statSync } from 'node:fs';
import { extname } from 'node:path';
import { z } from 'zod';
import { blankable, httpUrl, isHttpUrl, secret, text } from '../config/values.ts';
import { type NameSettings, ownNames } from '../http/own-names.ts';
import { limitSchema } from '../http/rate-limits.ts';

/** Where the provider is served, below `server.publicUrl`. */
export const OIDC_PATH = '/_mxgate/oidc';

export const LOGO_TYPES: Readonly<Record<string, string>> = {
  '.png': 'image/png',
  '.jpg': 'image/jpeg',
  '.jpeg': 'image/jpeg',
  '.svg': 'image/svg+xml',
  '.webp': 'image/webp',
};
const MAX_LOGO_BYTES = 1024 * 1024;

const redirectUri = z
  .string()
  .trim()
  .refine(
    (url) => isSafeUrl(url) && !url.includes('#'),
    'must be a URL without a #, and start with https:// unless it is on this machine.',
  );

const clientSchema = z.object({
  id: text.regex(/^[!-~]+$/, 'must be printable ASCII without spaces.').describe('The client ID.'),
  secret: secret
    .regex(/^[ -~]+$/, 'must be printable ASCII. Make one with: openssl rand -hex 32')
    .describe('The client secret.'),
  redirectUris: z
    .array(redirectUri)
    .min(1)
    .describe('The exact URLs to which people may be redirected after they sign in.'),
  backchannelLogoutUri: blankable(httpUrl).describe(
    'The URL that mxgate calls to end the sessions of a person who has left. For Matrix Authentication Service, it is derived from the redirect URI.',
  ),
});

const logo = z
  .string()
  .meta({ unit: 'path' })
  .superRefine((path, context) => {
    const file = statSync(path, { throwIfNoEntry: false });
    if (!LOGO_TYPES[extname(path).toLowerCase()])
      context.addIssue('must name a .png, .jpg, .svg or .webp file.');
    else if (!file?.isFile()) context.addIssue(`names ${path}, which does not exist.`);
    else if (file.size > MAX_LOGO_BYTES) context.addIssue(`names ${path}, which is over the limit of 1 MiB.`);
  });

export const oidcSchema = z
  .object({
    enabled: z
      .boolean()
      .default(false)
      .describe(
        'Turn on the sign-in page, an OpenID provider where people log in with their password from a store.',
      ),
    clients: z
      .array(clientSchema)
      .default([])
      .describe(
        'The services that may send people to the sign-in page, such as Matrix Authentication Service or Synapse.',
      ),
    page: z.object({
      name: blankable(text).describe("Your organisation's name on the page. Defaults to `matrix.domain`."),
      logo: logo.optional().describe('A picture for the top of the page: PNG, JPEG, SVG or WebP.'),
      helpUrl: blankable(
        z
          .string()
          .trim()
          .refine(
            (url) => isHttpUrl(url) || /^mailto:\S+$/.test(url),
            'must start with https://, http:// or mailto:.',
          ),
      ).describe('Where people get help with signing in. Defaults to `accounts.passwordUrl`.'),
    }),
  })
  .superRefine(({ enabled, clients }, context) => {
    if (enabled && clients.length === 0)
      context.addIssue({ code: 'custom', path: ['clients'], message: 'is required with oidc.enabled.' });
    for (const [index, { id }] of clients.entries()) {
      if (clients.findIndex((client) => client.id === id) < index)
        context.addIssue({
          code: 'custom',
          path: ['clients', index, 'id'],
          message: 'repeats an earlier ID.',
        });
    }
  });

/** Under `rateLimits`. */
export const signInLimitKeys = {
  signIn: limitSchema(
    300,
    'Sign-ins that one client IP address may start, and passwords that it may send from the page,',
  ),
};

export type OidcSettings = z.output<typeof oidcSchema>;
export type OidcClient = OidcSettings['clients'][number];

interface IssuerSettings {
  readonly matrix: { readonly domain: string };
  readonly server: NameSettings;
  readonly oidc: OidcSettings;
}

/** The sign-in page's part of the config. */
export interface SignInSettings extends IssuerSettings {
  readonly rateLimits: { enabled: boolean } & z.output<z.ZodObject<typeof signInLimitKeys>>;
  readonly accounts: { readonly passwordUrl?: string | undefined };
  readonly mas: { readonly url?: string | undefined };
}

export function issuerOf({ matrix, server }: IssuerSettings): string {
  return new URL(ownNames(matrix.domain, server).publicUrl + OIDC_PATH).href;
}

/** A `superRefine` for the whole config, as it compares two sections. */
export function checkIssuer({ matrix, server, oidc }: IssuerSettings, context: z.RefinementCtx): void {
  if (!oidc.enabled) return;
  const { publicUrl, isGuessed } = ownNames(matrix.domain, server);
  if (!isGuessed && isSafeUrl(publicUrl)) return;
  const message = isGuessed
    ? 'is required with oidc.enabled. Set it to the address at which browsers reach mxgate, such as https://matrix.example.org.'
    : 'must start with https:// for the sign-in page, unless it is on this machine.';
  context.addIssue({ code: 'custom', path: ['server', 'publicUrl'], message });
}

function isSafeUrl(text: string): boolean {
  if (!isHttpUrl(text)) return false;
  const { protocol, hostname } = new URL(text);
  return protocol === 'https:' || /^(?:localhost|127(?:\.\d+){3}|\[::1\])$/.test(hostname);
}
