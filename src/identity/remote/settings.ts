import { z } from 'zod';
import type { Doubt } from '../../config/report.ts';
import { blankable, text } from '../../config/values.ts';
import { serverUrl } from '../../federation/settings.ts';
import { networksSchema } from '../../http/networks.ts';

const BUILT_IN_LISTS = { 'matrix-org': ['https://matrix.org'] };
const BARE_HOST = /^[\w-]+(?:\.[\w-]+)+(?::\d+)?\/?$/;

const bridgeSchema = z.object({
  enabled: z.boolean().default(false).describe('Ask a bridge about an address that nobody else knows.'),
  recursiveOnly: z
    .boolean()
    .default(true)
    .describe('Ask the bridge only in lookups that may also go to other identity servers.'),
  server: blankable(serverUrl).describe(
    'The URL of the bridge for each type of address that is not in `mappings`. A path is ignored.',
  ),
  mappings: z
    .record(z.string(), blankable(serverUrl))
    .default({})
    .describe('The URL of the bridge for each type of address, such as `email` or `msisdn` (phone numbers).'),
});

const recursiveSchema = z.object({
  enabled: z
    .boolean()
    .default(true)
    .describe("Ask other identity servers when a client's lookup finds nobody here. They learn the address."),
  allowedCidr: networksSchema
    .default(['127.0.0.0/8', '10.0.0.0/8', '172.16.0.0/12', '192.168.0.0/16', '::1/128'])
    .describe('The IP ranges of the clients whose lookups may go to other identity servers.'),
  bridge: bridgeSchema,
});

const identitySchema = z.object({
  servers: z
    .record(z.string(), z.array(serverUrl))
    .default({})
    .describe(
      'Lists of identity servers, each under a name that `forward.servers` can use. The list `matrix-org` is built in.',
    ),
});

const forwardSchema = z.object({
  servers: z
    .array(text)
    .default([])
    .describe(
      'Identity servers to ask about any unknown address: URLs, or names of `matrix.identity.servers`.',
    ),
});

/** The keys of this folder, by the section of the config that holds them. */
export const remoteLookupKeys = {
  top: { forward: forwardSchema },
  matrix: { identity: identitySchema },
  lookup: { recursive: recursiveSchema },
};

export type RecursiveSettings = z.output<typeof recursiveSchema>;

interface ForwardSettings {
  readonly matrix: { readonly identity: z.output<typeof identitySchema> };
  readonly forward: z.output<typeof forwardSchema>;
}

/** The part of the whole config that `createRemoteLookup` reads. */
export interface RemoteLookupSettings extends ForwardSettings {
  readonly matrix: ForwardSettings['matrix'] & { readonly domain: string };
  readonly lookup: { readonly recursive: RecursiveSettings };
  readonly invite: { readonly resolution: { readonly recursive: boolean } };
}

/** A `superRefine` for the whole config, as it compares two sections. */
export function checkForwardServers(settings: ForwardSettings, context: z.RefinementCtx): void {
  for (const [index, entry] of settings.forward.servers.entries()) {
    if (urlsOf(entry, settings) || BARE_HOST.test(entry)) continue;
    context.addIssue({
      code: 'custom',
      path: ['forward', 'servers', index],
      message: 'must be a URL, or the name of a list in matrix.identity.servers.',
    });
  }
}

/** ma1sd starts with a bare host name there, and never asks it. To ask it now would give addresses away. */
export function* remoteLookupDoubts(settings: RemoteLookupSettings): Generator<Doubt> {
  for (const [index, entry] of settings.forward.servers.entries()) {
    if (urlsOf(entry, settings)) continue;
    yield {
      path: ['forward', 'servers', index],
      message:
        'is skipped, because it is neither a URL nor a list in matrix.identity.servers. To send lookups there, put https:// in front.',
    };
  }
}

export function forwardUrls(settings: ForwardSettings): string[] {
  return [...new Set(settings.forward.servers.flatMap((entry) => urlsOf(entry, settings) ?? []))];
}

function urlsOf(entry: string, { matrix }: ForwardSettings): string[] | undefined {
  if (serverUrl.safeParse(entry).success) return [entry];
  return new Map(Object.entries({ ...BUILT_IN_LISTS, ...matrix.identity.servers })).get(entry);
}
