import type { Doubt } from '../../config/report.ts';
import { valueWithin } from '../../config/shape.ts';
import { FEATURES } from '../../stores/kinds/ldap/queries.ts';
import {
  LDAPS_PORTS,
  type LdapServer,
  PLAIN_PORTS,
  parseServer,
} from '../../stores/kinds/ldap/server-address.ts';
import { type LdapSettings, ldapSchema } from '../../stores/kinds/ldap/settings.ts';
import { isOn } from '../../stores/settings.ts';
import { doubtsAboutMedium } from './media.ts';

// How other programs mark the place of the login name in their filters.
const LOGIN_TOKEN = /=(?:%[su]|%?\{\w+\}|%\(\w+\)s|%uid|%3pid)(?:\)|$)/;

/** `written` is a valid block that is in use. The paths start at the block. */
export function* ldapDoubts(written: unknown): Generator<Doubt> {
  const settings = ldapSchema.parse(written);
  yield* connectionDoubts(settings.connection);
  yield* filterDoubts(settings);

  const isLimited = valueWithin(written, 'filter') || valueWithin(valueWithin(written, 'groups'), 'require');
  if (!isLimited) yield* partialFilterDoubts(settings);
  for (const medium of Object.keys(settings.attribute.threepid))
    yield* doubtsAboutMedium(medium, ['attribute', 'threepid', medium]);
}

function* connectionDoubts(connection: LdapSettings['connection']): Generator<Doubt> {
  const servers = connection.host.map((host) => parseServer(host, connection));
  const doubt = (key: string, message: string): Doubt => ({ path: ['connection', key], message });
  const isLdaps = ({ security }: LdapServer): boolean => security === 'ldaps';

  const wantsTls = servers.find((server) => !isLdaps(server) && LDAPS_PORTS.includes(server.port));
  if (wantsTls) {
    const fix = connection.startTls ? 'Replace startTls with' : 'Set';
    yield doubt('tls', `is off, but port ${wantsTls.port} expects LDAPS. ${fix} "tls: true".`);
  }
  const wantsPlain = servers.find((server) => isLdaps(server) && PLAIN_PORTS.includes(server.port));
  if (wantsPlain)
    yield doubt('port', `is ${wantsPlain.port}, which does not speak LDAPS. Use port 636, or startTls.`);

  const isPlain = servers.every(({ security }) => security === 'none');
  if (isPlain && !wantsTls && (connection.caFile || connection.insecureSkipVerify)) {
    const key = connection.caFile ? 'caFile' : 'insecureSkipVerify';
    yield doubt(key, 'has no effect, and passwords travel unencrypted. Set tls or startTls to true.');
  } else if (connection.caFile && connection.insecureSkipVerify) {
    yield doubt('caFile', 'has no effect while insecureSkipVerify is true.');
  }
}

function* filterDoubts(settings: LdapSettings): Generator<Doubt> {
  if (settings.filter === '') {
    const message = 'is empty, so it keeps nobody out. Write a filter, or remove the key.';
    yield { path: ['filter'], message };
  }
  for (const feature of [undefined, ...FEATURES]) {
    if (!LOGIN_TOKEN.test((feature ? settings[feature] : settings).filter ?? '')) continue;
    yield {
      path: feature ? [feature, 'filter'] : ['filter'],
      message:
        'seems to hold a placeholder for the login name, so it matches nobody. Remove that part: mxgate adds the name itself.',
    };
  }
}

function* partialFilterDoubts(settings: LdapSettings): Generator<Doubt> {
  const first = FEATURES.find((feature) => settings[feature].filter);
  const [isLoginOpen, isSearchOpen] = (['auth', 'directory'] as const).map(
    (feature) => isOn(settings, feature) && !settings[feature].filter,
  );
  if (!first || !(isLoginOpen || isSearchOpen)) return;

  const open = isLoginOpen ? 'login' : 'search';
  const gap = isLoginOpen && isSearchOpen ? 'limits neither login nor search' : `does not limit ${open}`;
  yield {
    path: [first, 'filter'],
    message: `${gap}. For every feature, put "filter" one level up, beside "connection".`,
  };
}
