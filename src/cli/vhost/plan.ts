import { resolve } from 'node:path';
import { domainToASCII } from 'node:url';
import { isHttpUrl } from '../../config/values.ts';
import { hostNameOf, socketPathOf, TARGETS_KEY, type TargetEntry } from '../../homeserver/settings.ts';
import { localGatewayUrl } from '../../http/gateway-url.ts';
import { registerPolicyOf } from '../../policy/settings.ts';
import type { Settings } from '../../settings.ts';
import { UsageError } from '../exit.ts';

export interface VhostFlags {
  host: string;
  certFile?: string;
  keyFile?: string;
  gateway?: string;
  homeserver?: string;
  mas?: string;
}

/** A server behind the proxy. */
export type Upstream = { readonly hostAndPort: string } | { readonly socketPath: string };

/** What differs between vhosts. No value holds a character that means something to a proxy. */
export interface VhostPlan {
  readonly host: string;
  readonly certificate: { readonly certFile: string; readonly keyFile: string } | undefined;
  readonly gateway: Upstream;
  readonly homeserver: Upstream;
  readonly mas: Upstream | undefined;
  readonly policies: readonly ('invite' | 'register')[];
}

const HOST_NAME = /^\w[\w-]*(?:\.[\w-]+)*\.?$/;
const IPV6_HOST = /^\[[\da-f:]+\]$/;
const UNSAFE_IN_PATH = /[^\p{L}\p{M}\p{N}_./+@~-]/u;

/** @throws UsageError */
export function planVhost(config: Settings, flags: VhostFlags): VhostPlan {
  const host = publicName(flags.host);
  const { client } = config.dns.overwrite.homeserver;
  const mas = flags.mas ?? config.mas.url;
  const policies: ('invite' | 'register')[] = [];
  if (config.invite.policy.ifSender.hasRole.length > 0) policies.push('invite');
  if (registerPolicyOf(config.register)) policies.push('register');
  return {
    host,
    certificate: certificateOf(flags),
    gateway: upstreamAt(flags.gateway ?? gatewayUrl(config.server), '--gateway'),
    homeserver: upstreamAt(flags.homeserver ?? homeserverFor(host, client), '--homeserver'),
    mas: mas === undefined ? undefined : upstreamAt(mas, '--mas'),
    policies,
  };
}

function publicName(typed: string): string {
  // domainToASCII would quietly cut a name short at a slash, and drop line breaks.
  const name = /^[\p{L}\p{M}\p{N}_.-]+$/u.test(typed) ? hostNameOf(domainToASCII(typed)) : '';
  if (HOST_NAME.test(name)) return name;
  throw new UsageError('--host must be a name such as matrix.example.org, without https:// or a port.');
}

function certificateOf({ certFile, keyFile }: VhostFlags): VhostPlan['certificate'] {
  if (certFile === undefined && keyFile === undefined) return undefined;
  if (!certFile || !keyFile) throw new UsageError('Give both --cert-file and --key-file, or neither.');
  return {
    certFile: plainPath(resolve(certFile), '--cert-file'),
    keyFile: plainPath(resolve(keyFile), '--key-file'),
  };
}

function gatewayUrl(server: Settings['server']): string {
  if (server.port > 0) return localGatewayUrl(server);
  throw new UsageError('server.port is 0, so the proxy cannot know the port. Set a fixed port.');
}

function homeserverFor(host: string, entries: readonly TargetEntry[]): string {
  const named = (wanted: string): TargetEntry | undefined =>
    entries.find(({ name }) => hostNameOf(name) === wanted);
  const entry = entries.length === 1 ? entries[0] : (named(host) ?? named('*'));
  if (entry) return entry.value;
  throw new UsageError(`No homeserver is set for the host "${host}". Add it to ${TARGETS_KEY}.`);
}

function upstreamAt(address: string, flag: string): Upstream {
  const socketPath = socketPathOf(address);
  if (socketPath) return { socketPath: plainPath(socketPath, `The socket for ${flag}`) };

  const url = isHttpUrl(address) ? new URL(address) : undefined;
  if (!url || !(HOST_NAME.test(url.hostname) || IPV6_HOST.test(url.hostname)))
    throw new UsageError(`The address for ${flag} must look like http://127.0.0.1:8008 or unix:/path.`);
  if (url.protocol === 'https:') {
    throw new UsageError(
      `The vhost speaks plain HTTP to the servers behind it, but ${url.origin} uses TLS. Give that server's plain address with ${flag} http://HOST:PORT.`,
    );
  }
  return { hostAndPort: `${url.hostname}:${url.port || 80}` };
}

function plainPath(path: string, subject: string): string {
  const [character] = UNSAFE_IN_PATH.exec(path) ?? [];
  if (character === undefined) return path;
  throw new UsageError(
    `${subject} has ${JSON.stringify(character)} in its path, which a proxy could misread. Use a path with only letters, digits and _ . / + @ ~ -`,
  );
}
