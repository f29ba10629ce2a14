import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { loadSettings } from '../../src/cli/config-file.ts';
import { forwardUrls } from '../../src/identity/remote/settings.ts';
import { makeCertificates } from '../support/certificates.ts';
import { folderWith } from '../support/lifetime.ts';

const HEAD = {
  'matrix.domain': 'example.org',
  'dns.overwrite.homeserver.client': "[{ name: '*', value: 'http://127.0.0.1:8008' }]",
};
const ENV = { EMPTY: '', PADDED: 'hunter2\n', QUOTED: '"hunter2"', SET: 'hunter2' };
const LDAP = 'ldap.enabled: true\nldap.connection: { host: ldap, baseDn: "dc=x" }\n';
const BIND = `${LDAP}ldap.connection.bindDn: cn=a\nldap.connection.bindPassword: `;
const SMTP = 'threepid.medium.email:\n  identity.from: a@example.org\n  connectors.smtp: ';

let certificates: ReturnType<typeof makeCertificates> | undefined;
function pemFor(name: string) {
  certificates ??= makeCertificates(folderWith());
  return name.includes('key') ? certificates.key : certificates.cert;
}

function load(text: string, env: NodeJS.ProcessEnv = ENV, head: Record<string, string> = HEAD) {
  const missing = Object.entries(head).filter(([key]) => !text.includes(`${key}:`));
  const pems = (text.match(/[\w-]+\.(?:pem|crt|key)\b/g) ?? []).map((name) => [name, pemFor(name)]);
  const file = [text, ...missing.map((entry) => entry.join(': '))].join('\n');
  const folder = folderWith({
    ...Object.fromEntries(pems),
    secret: 'hunter2',
    'logo.svg': '<svg/>',
    'c.yaml': file,
  });
  const { config, warnings } = loadSettings(join(folder, 'c.yaml'), env);
  return { config, warnings: warnings.flatMap(({ key, message }) => (key ? `${key}: ${message}` : [])) };
}

describe('a warning', () => {
  it.each([
    [
      `${LDAP}ldap.connection.tls: ''`,
      /tls: is empty, so the default \(false\) applies. It does not turn enc/,
    ],
    [`${LDAP}ldap.connection.startTls:`, /startTls: is empty/],
    [`${LDAP}ldap.connection.port: \${env:EMPTY}`, /port: is empty, so the default \(389\)/],
    [`${LDAP}ldap.timeout: ' '`, /timeout: is empty, so the default \(5s\)/],
    [`${LDAP}ldap.filter: ''`, /ldap.filter: is empty, so it keeps nobody out/],
    [`${LDAP}ldap.filter:`, /ldap.filter: is empty.*keeps nobody out/],
    [`${LDAP}ldap.filter: (ou=\${env:EMPTY}*)`, /filter: uses \$\{env:EMPTY\}, which is empty/],
    ['storage.provider.postgresql.tls: ""', /tls: is empty/],
    ['invite.policy.ifSender.hasRole: ${env:EMPTY}', /hasRole: is empty.*keeps nobody out/],
    ['internal.secret:', /Callers need no secret/],
    ['internal.secret: ${INTERNAL_SECRET}', /literal text.*\$\{env:INTERNAL_SECRET\}/],
    ...[
      '$HUNTER2',
      '${hunter2}',
      '${HUNTER2:-x}',
      '%HUNTER2%',
      "'{{ hunter2 }}'",
      '$(cat hunter2)',
      'env:hunter2',
    ].map(
      (value) => [BIND + value.replace(/^%.*/, "'$&'"), /bindPassword: looks like a .*literal text/] as const,
    ),
    ['rest: { enabled: true, host: "http://a", headers.Authorization: Bearer $HUNTER2 }', /literal text/],
    [`${BIND}hunter2 #hunter2`, /ends before " #"/],
    [`${SMTP}\n    password: #hunter2`, /is empty, because # starts a comment/],
    [`${BIND}&hunter2 hunter2`, /loses its first word/],
    [`${BIND}'hunter2 '`, /ends with a space/],
    [`${BIND}|\n  hunter2`, /line break/],
    [`${BIND}\${env:PADDED}`, /line break/],
    [`${BIND}\${env:QUOTED}`, /starts and ends with a quote/],
    [`${BIND}“hunter2”`, /curly quotes/],
    [`${BIND}hunter2\u200B`, /invisible character/],
    [`${BIND}"hunter2\\tx"`, /backslash is special/],
    ['modules: [{ module: a, config: { password: 1234 } }]', /password: is read as a number/],
    [`${LDAP}ldap.connection.baseDNs: [ou=people,dc=example,dc=org]`, /DN that is cut at each comma/],
    ['invite.policy.ifSender.hasRole: hosts, hr', /one name with a comma/],
    ['server: { <<: defaults }', /merges nothing/],
    [`${LDAP}ldap.attribute.threepid: { email: mail, name: cn }`, /If you mean ldap.attribute.name/],
    [`${LDAP}ldap.attribute.threepid.phone: mobile`, /Did you mean "msisdn"/],
    ['auth.threepidLogin: [Email]', /Did you mean "email"/],
    [`${LDAP}ldap.identity.filter: (ou=chat)`, /identity.filter: limits neither login nor search/],
    [`${LDAP}ldap.directory.filter: (ou=chat)`, /does not limit login/],
    [`${LDAP}ldap.preset: openldap\nldap.auth.filter: (ou=chat)`, /does not limit search/],
    [`${LDAP}ldap.filter: (&(ou=chat)(uid=%s))`, /placeholder for the login name/],
    [`${LDAP}ldap.connection.port: 636`, /tls: is off, but port 636/],
    [
      'stores: [{ kind: ldap, connection: { host: a, tls: true, baseDn: o=x } }]',
      /^stores\[0\].connection.port: is 389/,
    ],
    [`${LDAP}ldap.connection.caFile: ca.pem`, /passwords travel unencrypted/],
    ['rest.host: http://a', /^rest: is not used/],
    ['rest: { enabled: "", host: "http://a" }', /^rest: is not used/],
    ['memory: { enabled: true, identities: [{ username: a, password: "{SSHA}hunter2" }] }', /no bcrypt hash/],
    ['accounts.adopt: passwordless', /needs .* internal.secret/],
    ['internal.allowedCidr: 0.0.0.0/0', /holds every address/],
    ['server.trustedProxies: "::/0"', /holds every address/],
    ['server.port: 8008', /mxgate's own address/],
    ['storage.provider.postgresql.database: //db/a', /goes to SQLite/],
    ['lookup.recursive.bridge.server: http://a', /bridge: is not used/],
    [`${SMTP}{ host: a, port: 465 }`, /should be 3/],
    [`${SMTP}{ host: a, password: hunter2 }`, /needs a login/],
    ['register: { allowed: true, threepid.email.domain.whitelist: a.org }', /on no whitelist/],
    ['register.policy.threepid.email.domain.blacklist: a.org', /only blacklists/],
    ['forward.servers: [matrix.org]', /servers\[0\]: is skipped/],
  ])('names the doubt about %j, and no secret', (text, message) => {
    const { warnings } = load(text);
    expect(warnings).toEqual([expect.stringMatching(message)]);
    expect(warnings.join()).not.toMatch(/hunter2/i);
  });

  it('says that a filter from an empty variable lets everyone in', () => {
    expect(load(`${LDAP}ldap.filter: \${env:EMPTY}`).warnings.join()).toMatch(/EMPTY.*keeps nobody out/);
  });

  it('changes no meaning', () => {
    const { config } = load(`${BIND}'\${A_B} '
forward.servers: [matrix.org]
policy.policies.a: { version: 1, terms.en: { name: a, url: 'http://a' }, regexp: '' }`);
    expect(config).toMatchObject({
      ldap: { connection: { bindPassword: '${A_B} ' } },
      policy: { policies: { a: { regexp: [''] } } },
    });
    expect(forwardUrls(config)).toEqual([]);
  });

  it('explains an error at the same key', () => {
    expect(() => load('server.port: ${HTTP_PORT}')).toThrow(/whole number. It looks like a variable/);
  });

  it.each([
    `${BIND}\${env:SET} #from the vault`,
    `${BIND}pa$$W0RD%x#1 # a comment`,
    `${BIND}007`,
    `${LDAP}ldap.filter: (ou=a)\nldap.identity.filter: (ou=b)`,
    `${LDAP}ldap.identity: { token: '%ADDRESS%', medium.email: '(mail=%ADDRESS%)' }`,
    `${LDAP}ldap.connection.baseDNs: ['ou=a,dc=x', 'ou=b,dc=x']`,
    'ldap: { enabled: false, filter: $FILTER, connection: { tls: "", port: "" } }',
    'stores: [{ kind: rest, enabled: false, timeout: "" }]',
    'server: { port: , publicUrl: "https://%SERVER_NAME%/%C3%A9" }',
    'exec: { enabled: true, auth: { command: sh, args: [-c, \'check "$HOME" ${X}\'], input.type: json } }',
    'sql: { enabled: true, connection: a.db, lookup.query: "SELECT * FROM t WHERE a LIKE \'%ADMIN%\'" }',
  ])('is not given for %j', (text) => {
    expect(load(text).warnings).toEqual([]);
  });
});

describe('a shipped config', () => {
  const pages = readdirSync('docs', { recursive: true, encoding: 'utf8' }).filter((name) =>
    name.endsWith('.md'),
  );
  const blocks = ['README.md', ...pages.map((name) => join('docs', name))].flatMap((page) =>
    [...readFileSync(page, 'utf8').matchAll(/^```yaml\n(.*?)^```/gms)].map(([, text = '']) => [page, text]),
  );
  const files = [
    'config.yaml',
    'examples/exec/config.yaml',
    'examples/rest-back-end/config.yaml',
    'examples/compose/mxgate.yaml',
  ];
  // Other blocks are for Traefik, MAS and Synapse.
  const isOurs = ([, text = '']: string[]): boolean =>
    !['http', 'passwords', 'matrix_authentication_service', 'sso'].some((key) => key in parse(text)) &&
    !text.includes('mxgate_synapse') &&
    !/^(listeners|ip_range_whitelist):/.test(text);

  it.each([...files.map((file) => [file, readFileSync(file, 'utf8')]), ...blocks.filter(isOurs)])(
    'gets no warning: %s (%#)',
    (_, text = '') => {
      const env = Object.fromEntries([...text.matchAll(/\$\{env:(\w+)\}/g)].map(([, name]) => [name, 'set']));
      // A block that shows a few keys of a store leaves out the rest of it.
      const isPart = (kind: string): boolean =>
        new RegExp(`^${kind}\\b`, 'm').test(text) && !text.includes('enabled:');
      const head = {
        ...HEAD,
        'internal.secret': 'set',
        ...(isPart('ldap') && { 'ldap.enabled': 'true' }),
        ...(isPart('ldap') &&
          !text.includes('host:') && { 'ldap.connection.host': 'a', 'ldap.connection.baseDn': 'o=x' }),
        ...(isPart('wordpress') && { 'wordpress.enabled': 'true', 'wordpress.sql.connection': '//db/wp' }),
      };
      const local = text
        .replace('/etc/mxgate/logo.svg', 'logo.svg')
        .replace(/\$\{file:[^}]+\}/g, '${file:secret}')
        .replace(/^matrix:\n +domain:/m, 'matrix.domain:');
      expect(load(local, env, head).warnings).toEqual([]);
    },
  );
});
