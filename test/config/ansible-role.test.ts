import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse, stringify } from 'yaml';
import { loadSettings } from '../../src/cli/config-file.ts';
import { configuredStores } from '../../src/stores/blocks.ts';
import { folderWith } from '../support/lifetime.ts';

const DEFAULTS = readFileSync('test/config/ansible-role.yaml', 'utf8');

function load(text: string) {
  const { config, warnings } = loadSettings(join(folderWith({ 'ma1sd.yaml': text }), 'ma1sd.yaml'));
  return {
    config,
    stores: configuredStores(config).map(({ name }) => name),
    warned: warnings.map(({ key }) => key).filter((key) => !key?.startsWith('hashing.')),
  };
}

describe("the file that ma1sd's Ansible role writes", () => {
  it('loads with its defaults, and says that it has no homeserver and no store', () => {
    expect(load(DEFAULTS)).toMatchObject({
      stores: [],
      warned: ['dns.overwrite.homeserver.client', undefined],
    });
  });

  it('loads with LDAP, PostgreSQL, a mailer, Twilio and forwarding', () => {
    const defaults = parse(DEFAULTS);
    const { email } = defaults.threepid.medium;
    Object.assign(email.connectors.smtp, { host: 'matrix-mailer', port: 8025, tls: 0 });
    const twilio = { account_sid: 'AC1', auth_token: 'token', number: '+12025550100' };
    const postgresql = { database: '//matrix-postgres:5432/matrix_ma1sd', username: 'ma1sd', password: 'pw' };
    const connection = {
      host: 'ldap.example.org',
      tls: false,
      port: 389,
      baseDNs: ['OU=Staff,DC=example,DC=org'],
      bindDn: 'CN=Chat Service,OU=Staff,DC=example,DC=org',
      bindPassword: 'pw',
    };
    const file = {
      ...defaults,
      dns: {
        overwrite: { homeserver: { client: [{ name: 'matrix.example.org', value: 'http://hs:8008' }] } },
      },
      forward: { servers: ['matrix-org'] },
      ldap: { enabled: true, connection },
      storage: { backend: 'postgresql', provider: { postgresql } },
      synapseSql: { enabled: true, type: 'postgresql', connection: '//db/synapse?user=synapse&password=pw' },
      threepid: { medium: { email, msisdn: { connectors: { twilio } } } },
      view: { session: { onTokenSubmit: null } },
    };
    expect(load(stringify(file))).toMatchObject({ stores: ['ldap', 'synapseSql'], warned: [] });
  });
});
