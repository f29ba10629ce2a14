import ipaddr from 'ipaddr.js';
import { z } from 'zod';
import { caFile, httpUrl, isHttpUrl } from '../config/values.ts';
import { isServerName } from '../matrix/user-id.ts';
import { parseNameServer } from './dns/name-server.ts';

/** The address of a server that the admin names. Only its scheme, host and port count. */
export const serverUrl = httpUrl.refine(
  (url) => !isHttpUrl(url) || new URL(url).username + new URL(url).password === '',
  'must not hold a user name or password.',
);

const federationSchema = z.object({
  nameServers: z
    .array(z.string().trim().refine(parseNameServer, 'must be an IP address, with or without a port.'))
    .default([])
    .describe("The name servers that find other servers, such as `10.0.0.2:53`. Default: the system's."),
  allowedPrivateCidr: z
    .array(z.string().trim().refine(ipaddr.isValidCIDR, 'must be a range such as 10.1.2.0/24.'))
    .default([])
    .describe(
      'Private IP ranges in which mxgate may connect to a server that it found through DNS. Keep them narrow.',
    ),
  caFile: caFile
    .optional()
    .describe('A PEM file of authorities to trust, beside the public ones, when calling other servers.'),
});

const overwriteSchema = z.object({
  name: z
    .string()
    .trim()
    .refine(isServerName, 'must be a server name such as example.org.')
    .describe("A homeserver's `server_name`."),
  value: serverUrl.describe(
    "The URL of that homeserver's federation API, such as `http://localhost:8008`. A path is ignored.",
  ),
});

/** The keys of this folder, by the section of the config that holds them. */
export const federationKeys = {
  top: { federation: federationSchema },
  homeserverOverwrites: {
    federation: z
      .array(overwriteSchema)
      .default([])
      .describe('Homeservers to call at a fixed address, without discovery.'),
  },
};

export type OutboundSettings = z.output<typeof federationSchema>;
export type Overwrite = z.output<typeof overwriteSchema>;

/** The part of the whole config that `openFederation` reads. */
export interface FederationSettings {
  readonly matrix: { readonly domain: string };
  readonly federation: OutboundSettings;
  readonly dns: { readonly overwrite: { readonly homeserver: Record<'client' | 'federation', Overwrite[]> } };
}
