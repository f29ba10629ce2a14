import type { Doubt } from '../../config/report.ts';
import { valueWithin } from '../../config/shape.ts';
import { socketPathOf, TARGETS_KEY } from '../../homeserver/settings.ts';
import { remoteLookupDoubts } from '../../identity/remote/settings.ts';
import { registerPolicyOf } from '../../policy/settings.ts';
import type { Settings } from '../../settings.ts';
import { doubtsAboutMedium } from './media.ts';
import { storeDoubts } from './stores.ts';

const SMTP_KEY = 'threepid.medium.email.connectors.smtp';

/** Settings that are valid, and almost never meant together. `tree` is the file without its defaults. */
export function* settingsDoubts(settings: Settings, tree: unknown): Generator<Doubt> {
  yield* homeserverDoubts(settings);
  yield* accessDoubts(settings);
  yield* switchDoubts(settings, tree);
  yield* mailDoubts(settings);
  yield* registerDoubts(settings);
  yield* remoteLookupDoubts(settings);
  yield* storeDoubts(settings, tree);
  for (const [index, medium] of (settings.auth.threepidLogin ?? []).entries())
    yield* doubtsAboutMedium(medium, ['auth', 'threepidLogin', index]);
}

function doubt(key: string, message: string): Doubt {
  return { path: key.split('.'), message };
}

function* homeserverDoubts({ dns, server }: Settings): Generator<Doubt> {
  const targets = dns.overwrite.homeserver.client;
  if (targets.length === 0)
    yield doubt(TARGETS_KEY, 'is empty, so logins and searches have no homeserver to go to.');

  const ownHosts = ['0.0.0.0', '127.0.0.1', 'localhost'];
  for (const [index, { value }] of targets.entries()) {
    if (socketPathOf(value)) continue;
    const { hostname, port } = new URL(value);
    if (port !== String(server.port) || ![hostname, server.hostname].every((host) => ownHosts.includes(host)))
      continue;
    yield {
      path: [...TARGETS_KEY.split('.'), index, 'value'],
      message: "is mxgate's own address. Write the homeserver's, which is usually on port 8008.",
    };
  }
}

function* accessDoubts({ accounts, internal, server }: Settings): Generator<Doubt> {
  const hasEveryone = (ranges: string[]): boolean => ranges.some((range) => range.endsWith('/0'));
  if (hasEveryone(server.trustedProxies)) {
    yield doubt(
      'server.trustedProxies',
      'holds every address. Any client can then forge its IP address and escape the rate limits. List only your proxies.',
    );
  }
  if (internal.secret === undefined && hasEveryone(internal.allowedCidr)) {
    yield doubt(
      'internal.allowedCidr',
      'holds every address, so anyone who reaches the port can try passwords. Set internal.secret instead.',
    );
  }
  if (accounts.adopt !== 'passwordless') return;
  if (!accounts.links) {
    yield doubt('accounts.adopt', 'protects no account while accounts.links is false.');
  } else if (internal.secret === undefined) {
    yield doubt(
      'accounts.adopt',
      "needs mxgate's Synapse module and internal.secret. Set that key, and give the module the same secret.",
    );
  }
}

// Each of these is filled in, while the key that would switch it on is left out.
function* switchDoubts({ storage, lookup }: Settings, tree: unknown): Generator<Doubt> {
  const isLeftOut = (key: string): boolean => key.split('.').reduce(valueWithin, tree) === undefined;
  if (storage.provider.postgresql.database && isLeftOut('storage.backend')) {
    yield doubt(
      'storage.provider.postgresql',
      'is not used, and the data goes to SQLite. Set storage.backend to postgresql.',
    );
  }
  const { server, mappings } = lookup.recursive.bridge;
  if ((server || Object.values(mappings).some(Boolean)) && isLeftOut('lookup.recursive.bridge.enabled'))
    yield doubt('lookup.recursive.bridge', 'is not used. Add "enabled: true".');
}

function* mailDoubts({ threepid }: Settings): Generator<Doubt> {
  const { host, port, tls, login, password } = threepid.medium.email.connectors.smtp;
  if (!host) return;
  if (port === 465 && tls !== 3)
    yield doubt(`${SMTP_KEY}.tls`, 'should be 3, because port 465 starts with TLS.');
  if (tls === 3 && [25, 587].includes(port))
    yield doubt(`${SMTP_KEY}.tls`, `is 3, but port ${port} expects STARTTLS. Write 2, or use port 465.`);
  if (password && !login) yield doubt(`${SMTP_KEY}.password`, 'needs a login beside it.');
  if (login && !password) yield doubt(`${SMTP_KEY}.login`, 'needs a password beside it.');
}

function* registerDoubts({ register }: Settings): Generator<Doubt> {
  const { allowed, threepid } = registerPolicyOf(register) ?? {};
  if (!threepid) return;
  const key = register.policy ? 'register.policy' : 'register';
  const lists = [threepid.email.domain, threepid.email.pattern, threepid.msisdn.pattern];
  const has = (name: 'whitelist' | 'blacklist'): boolean => lists.some((list) => list[name].length > 0);
  if (allowed && has('whitelist'))
    yield doubt(`${key}.allowed`, 'is true, so addresses that are on no whitelist can register too.');
  if (allowed === undefined && has('blacklist') && !has('whitelist'))
    yield doubt(key, 'has only blacklists, so other addresses are refused too. Add "allowed: true".');
}
