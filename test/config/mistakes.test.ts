import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { loadConfig, parseConfig } from '../../src/config/load.ts';
import { ConfigError } from '../../src/config/report.ts';
import { settingsSchema } from '../../src/settings.ts';
import { folderWith } from '../support/lifetime.ts';

function mistakesIn(text: string, head = 'matrix.domain: example.org\n') {
  try {
    parseConfig(head + text, 'c.yaml', settingsSchema, {});
    return [];
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    return error.message.split('\n');
  }
}

const LDAP = 'ldap: { enabled: true, connection: { host: ldap, baseDn: "dc=x" } }\n';

describe('mistakes in a config', () => {
  it('are all reported at once, each with file, line, key and mend', () => {
    const text = `server:
  port: eighty
  hostnme: localhost
ldap:
  enabled: true
  fliter: (ou=chat)
  connection:
    host: ''
directory.timeout: 2`;
    expect(mistakesIn(text, '')).toEqual([
      "c.yaml:1: matrix.domain: is required. The homeserver's `server_name`, such as `example.org`.",
      'c.yaml:2: server.port: must be a whole number.',
      'c.yaml:3: server.hostnme: is not a known key. Did you mean "hostname"?',
      'c.yaml:6: ldap.fliter: is not a known key. Did you mean "filter"?',
      expect.stringMatching(/^c.yaml:7: ldap.connection.baseDNs: is required/),
      expect.stringMatching(/^c.yaml:8: ldap.connection.host\[0\]: must be a host name/),
      'c.yaml:9: directory.timeout: must be a time with its unit, such as 500ms, 2s or 5m.',
    ]);
  });

  it.each([
    ['server:\n  port: 1\n  port: 2', /^c.yaml:4: server.port: is already set on line 3/],
    ['server: { port: 1 }\nserver.port: 2', /^c.yaml:3: server.port: is already set on line 2/],
    ['directory.exclude: { homeserver: true, homeserever: false }', /homeserver: is already set/],
    ['port: 1', /port: is not a known key. Did you mean "/],
    ['session.polcy: {}', /session.polcy: is not a known key/],
    ['__proto__: { a: b }', /__proto__: is not a known key/],
    ['server.port: 70000', /server.port: must be at most 65535/],
    ['server: 8090', /server: must hold "key: value" lines/],
    ['server.trustedProxies: [10.0.0.0/33]', /trustedProxies\[0\]: must be an IP address or a range/],
    ['logging.app: loud', /must be one of: trace, debug/],
    ['auth.threepidLogin: false', /For none, write \[\]/],
    ['auth.rewrite.user.rules: [{ regex: "a)(b", medium: x }]', /regex: is not a valid regular expression/],
    ["auth.rewrite.user.rules: [{ regex: '\\Qa.b\\E', medium: x }]", /uses \\Q, which only Java knows/],
    [
      'dns.overwrite.homeserver.client: [{ name: a, value: "localhost:8008" }]',
      /client\[0\].value: must be a URL/,
    ],
    [
      'dns.overwrite.homeserver.client: [{ name: "${matrix.domian}", value: "http://a" }]',
      /name: must be a host name/,
    ],
    ['internal.secret: ${env:UNSET}', /internal.secret: needs the environment variable UNSET/],
    ['internal.secret: ${file:/no/such/file}', /needs \/no\/such\/file, which cannot be read/],
    ['internal.secret: ${internal.secret}', /refers back to itself/],
    ['rest.enabled: true', /rest.host: is required/],
    ['rest.enabled: ture\nrest.host: http://a', /rest.enabled: must be true or false/],
    ['stores: [{ kind: ladp }]', /stores\[0\].kind: must be one of: .*ldap/],
    ['stores: [{ name: a }]', /stores\[0\].kind: is required/],
    [
      'stores:\n  - kind: memory\n    identities: [{ password: a }]',
      /^c.yaml:4: stores\[0\].identities\[0\].username: is required/,
    ],
    ['stores: [{ kind: memory }, { kind: memory }]', /stores\[1\].name: is the name of stores\[0\] too/],
    ['ldap.enabled: true\nldap.connection.baseDn: x', /ldap.connection.host: is required/],
    [`${LDAP}ldap.filter: (&(a=b)(c=d)`, /ldap.filter: has unbalanced parentheses/],
    [`${LDAP}ldap.connection.bindDn: cn=a`, /bindPassword: is required with bindDn/],
    [`${LDAP}ldap.connection.caFile: /no/such.pem`, /caFile: names \/no\/such.pem/],
    [`${LDAP}ldap.identity.medium.email: (mail=*)`, /must hold %3pid/],
    ['server:\n\tport: 1', /^c.yaml:3: is not valid YAML. Indent with spaces/],
    ['---\nserver.port: 1', /second document/],
  ])('name the cause of %j', (text, message) => {
    expect(mistakesIn(text)).toEqual([expect.stringMatching(message)]);
  });

  it.each([
    '!hunter2',
    '*hunter2',
    '&hunter2',
    '@hunter2',
    '"hunter2\\q"',
    '[hunter2]',
    '{hunter2}',
    'hunter2: x',
    "'hunter2",
    '|hunter2',
    'hunter2 é',
  ])('refuse the secret %s without repeating it', (secret) => {
    const mistakes = mistakesIn(`internal:\n  secret: ${secret}`);
    expect(mistakes).not.toEqual([]);
    expect(mistakes.join()).not.toContain('hunter2');
  });

  it('name what pasting from a web page leaves behind', () => {
    expect(mistakesIn('```yaml\nserver:\n  port: 1\n```', '')).toEqual([
      expect.stringMatching(/:1: .*code fence/),
    ]);
    for (const text of ['server:\n  port:\u00A01', 'server:\n\u00A0\u00A0port: 1'])
      expect(mistakesIn(text)).toContainEqual(expect.stringMatching(/:3: has a no-break space/));
  });

  it('include a missing file and a legacy code page', () => {
    const folder = folderWith({ 'latin1.yaml': Buffer.from('matrix.domain: a.org\n# Zoë', 'latin1') });
    expect(() => loadConfig(join(folder, 'latin1.yaml'), settingsSchema)).toThrow(
      /latin1.yaml:2: is not UTF-8/,
    );
    expect(() => loadConfig(join(folder, 'none.yaml'), settingsSchema)).toThrow(
      /none.yaml: cannot be read: there is no such file/,
    );
  });

  it('never come out as anything but mistakes, whatever the file holds', () => {
    const key = fc.constantFrom(
      'ldap',
      'rest',
      'memory',
      'stores',
      'kind',
      'enabled',
      'connection',
      'host',
      'connection.host',
      'identities',
      'session',
      'server',
    );
    const { node } = fc.letrec((tie) => ({
      node: fc.oneof(
        { maxDepth: 4 },
        fc.constantFrom(true, null, 'ldap', 'memory', 1, ''),
        fc.array(tie('node'), { maxLength: 2 }),
        fc.dictionary(key, tie('node')),
      ),
    }));
    fc.assert(
      fc.property(
        fc.oneof(
          fc.dictionary(key, node).map((tree) => JSON.stringify(tree)),
          fc.string(),
        ),
        (text) => void expect(mistakesIn(text, '')).not.toEqual([]),
      ),
    );
    expect(mistakesIn('server: &a { port: *a, hostname: *a }').join()).toContain('contains itself');
  });
});
