import { randomBytes } from 'node:crypto';
import { chmodSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { stringify } from 'yaml';
import { parseConfig } from '../config/load.ts';
import { ConfigError } from '../config/report.ts';
import { errorCode, errorMessage } from '../observability/network-error.ts';
import { settingsSchema } from '../settings.ts';
import { EXIT, type ExitStatus, UsageError } from './exit.ts';

export interface InitFlags {
  domain: string;
  homeserver: string;
  hostname: string;
  port: string;
  region?: string;
  ldap?: string;
  baseDn?: string;
  bindDn?: string;
  preset: string;
  rest?: string;
  synapseDb?: string;
  force?: boolean;
}

const BIND_PASSWORD = 'LDAP_BIND_PASSWORD';

export function init(file: string, flags: InitFlags): ExitStatus {
  const text = startingConfig(flags);
  try {
    parseConfig(text, file, settingsSchema, { [BIND_PASSWORD]: 'to be set' });
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    throw new UsageError(
      [
        'These flags make no valid config:',
        ...error.mistakes.map(({ key, message }) => `  ${key}: ${message}`),
      ].join('\n'),
    );
  }

  try {
    writeFileSync(file, text, { flag: flags.force ? 'w' : 'wx', mode: 0o600 });
    chmodSync(file, 0o600);
  } catch (error) {
    const exists = errorCode(error) === 'EEXIST';
    throw new UsageError(
      exists
        ? `${file} exists. Name another file with -c, or replace it with --force.`
        : `Cannot write ${file}: ${errorMessage(error)}`,
    );
  }

  console.log(`Wrote ${file}.`);
  if (flags.bindDn) console.log(`Put the LDAP service password in ${BIND_PASSWORD}, or in the file.`);
  console.log(
    'Next: "mxgate doctor" tries it, and "mxgate synapse-config" prints the block for homeserver.yaml.',
  );
  return EXIT.ok;
}

function startingConfig(flags: InitFlags): string {
  const { domain, homeserver, hostname, port, region } = flags;
  const sections: [string, object][] = [
    ["The homeserver's server_name.", { matrix: { domain } }],
    ['Where mxgate listens.', { server: { hostname, port: /^\d+$/.test(port) ? Number(port) : port } }],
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
    ['Where your people are.', storesOf(flags)],
  ];
  if (region)
    sections.push([
      'The country of phone numbers that have no country code.',
      { 'threepid.defaultRegion': region },
    ]);
  return sections.map(([comment, keys]) => `# ${comment}\n${stringify(keys, { lineWidth: 0 })}`).join('\n');
}

function storesOf({ ldap, baseDn, bindDn, preset, rest, synapseDb }: InitFlags): object {
  if (!ldap && (baseDn || bindDn)) throw new UsageError('--base-dn and --bind-dn need --ldap.');
  if (!ldap && !rest && !synapseDb) return { memory: { enabled: true, identities: [] } };

  const connection = {
    host: ldap,
    baseDNs: baseDn && [baseDn],
    bindDn,
    bindPassword: bindDn && `\${env:${BIND_PASSWORD}}`,
  };
  const isPostgres = /^postgres(?:ql)?:/.test(synapseDb ?? '');
  return {
    ldap: ldap && { enabled: true, preset, connection },
    rest: rest && { enabled: true, host: rest },
    synapseSql: synapseDb && {
      enabled: true,
      type: isPostgres ? 'postgresql' : 'sqlite',
      connection: isPostgres ? synapseDb : resolve(synapseDb),
    },
  };
}
