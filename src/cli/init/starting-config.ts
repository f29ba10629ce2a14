import { randomBytes } from 'node:crypto';
import { resolve } from 'node:path';
import { stringify } from 'yaml';
import { parseConfig } from '../../config/load.ts';
import { ConfigError } from '../../config/report.ts';
import { type Settings, settingsSchema } from '../../settings.ts';
import { UsageError } from '../exit.ts';

/** What the flags and the answers have settled so far. */
export interface Choices {
  domain?: string;
  homeserver?: string;
  hostname: string;
  port: string;
  publicUrl?: string;
  region?: string;
  ldap?: string;
  startTls?: boolean;
  caFile?: string;
  baseDn?: string;
  bindDn?: string;
  /** Only if it was typed at the prompt. */
  bindPassword?: string;
  preset?: string;
  rest?: string;
  synapseDb?: string;
}

export const DEFAULT_HOMESERVER = 'http://127.0.0.1:8008';
export const PASSWORD_VARIABLE = 'LDAP_BIND_PASSWORD';
export const PASSWORD_FILE = 'ldap-password';

/** The choices make no valid config. */
export class InvalidChoices extends UsageError {
  readonly reasons: readonly string[];

  constructor({ mistakes }: ConfigError) {
    const reasons = mistakes.map(({ key, message }) => `${key}: ${message}`);
    super(['These flags make no valid config:', ...reasons].join('\n  '));
    this.reasons = reasons;
  }
}

/**
 * What the gateway would make of these choices. Stand-ins fill the required keys that are still open.
 * @throws InvalidChoices
 */
export function settingsOf({ bindPassword, ...choices }: Choices): Settings {
  const text = startingConfig({
    ...choices,
    domain: choices.domain ?? 'example.org',
    baseDn: choices.baseDn ?? (choices.ldap && 'dc=example,dc=org'),
  });
  const env = { [PASSWORD_VARIABLE]: bindPassword ?? (process.env[PASSWORD_VARIABLE] || 'to be set') };
  try {
    return parseConfig(text, 'config.yaml', settingsSchema, env).config;
  } catch (error) {
    throw error instanceof ConfigError ? new InvalidChoices(error) : error;
  }
}

export function startingConfig(choices: Choices): string {
  const { domain, homeserver = DEFAULT_HOMESERVER, hostname, port, publicUrl, region } = choices;
  const sections: [string, object][] = [
    ["The homeserver's server_name.", { matrix: { domain } }],
    [
      `Where mxgate listens${publicUrl ? ', and where clients reach it through the front proxy' : ''}.`,
      { server: { hostname, port: /^\d+$/.test(port) ? Number(port) : port, publicUrl } },
    ],
    [
      'Where the homeserver listens.',
      { 'dns.overwrite.homeserver.client': [{ name: '*', value: homeserver }] },
    ],
    [
      'Synapse sends this when it asks about a password.',
      { internal: { secret: randomBytes(32).toString('hex') } },
    ],
    [
      'A store entry does not get an existing account that has a password in Synapse, such as @admin.',
      { accounts: { adopt: 'passwordless' } },
    ],
    ['Where your people are.', storesOf(choices)],
  ];
  if (region)
    sections.push([
      'The country of phone numbers that have no country code.',
      { 'threepid.defaultRegion': region },
    ]);
  return sections.map(([comment, keys]) => `# ${comment}\n${stringify(keys, { lineWidth: 0 })}`).join('\n');
}

function storesOf(choices: Choices): object {
  const { ldap, preset = 'openldap', rest, synapseDb } = choices;
  if (!ldap && !rest && !synapseDb) return { memory: { enabled: true, identities: [] } };

  const isPostgres = /^postgres(?:ql)?:/.test(synapseDb ?? '');
  return {
    ldap: ldap && { enabled: true, preset, connection: connectionOf(choices) },
    rest: rest && { enabled: true, host: rest },
    synapseSql: synapseDb && {
      enabled: true,
      type: isPostgres ? 'postgresql' : 'sqlite',
      connection: isPostgres ? synapseDb : resolve(synapseDb),
    },
  };
}

function connectionOf({ ldap, startTls, caFile, baseDn, bindDn, bindPassword }: Choices): object {
  // In a file of its own, nothing in a password can be taken for a placeholder.
  const source = bindPassword === undefined ? `env:${PASSWORD_VARIABLE}` : `file:${PASSWORD_FILE}`;
  return {
    host: ldap,
    startTls,
    caFile: caFile && resolve(caFile),
    baseDNs: baseDn && [baseDn],
    bindDn,
    bindPassword: bindDn && `\${${source}}`,
  };
}
