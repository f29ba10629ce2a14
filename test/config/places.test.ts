import { describe, expect, it } from 'vitest';
import { parseConfig } from '../../src/config/load.ts';
import { type Shape, shapeOf } from '../../src/config/shape.ts';
import { settingsSchema } from '../../src/settings.ts';

const read = (text: string) => () =>
  parseConfig(`matrix.domain: a.org\n${text}`, 'c.yaml', settingsSchema, {});

describe('a key in the wrong place', () => {
  it.each([
    ['ldap.connection.attribute: { uid.value: uid }', 'ldap.attribute'],
    ['ldap.connection.filter: (a=b)', 'ldap.filter'],
    ['ldap.bind_dn: cn=a', 'ldap.connection.bindDn'],
    ['ldap.attribute.bindDn: o=a', 'ldap.connection.bindDn'],
    ['ldap.attribute.email: [mail]', 'ldap.attribute.threepid.email'],
    ['ldap.directory.attribute.name: cn', 'ldap.attribute.name'],
    ['ldap.enabled: false\nconnection: { host: a }', 'ldap.connection'],
    ['server.ldap.enabled: true', 'ldap'],
    ['server.domain: a.org', 'matrix.domain'],
    ['memory.username: kim', 'memory.identities[].username'],
    ['stores: [{ kind: ldap, connection.preset: openldap }]', 'stores[0].preset'],
    ['threepid.medium.email.smtp.host: a', 'threepid.medium.email.connectors.smtp'],
  ])('%j belongs at %s', (text, home) => {
    expect(read(text)).toThrow(`It belongs at ${home}. `);
  });

  it('gets each place that is as likely, and no store that the file lacks', () => {
    expect(read('port: 1')).toThrow('Did you mean "server.port" or "metrics.port"?');
    expect(read('server.host: a')).toThrow(/known key. Did you mean "hostname"\?$/);
  });

  it('is led back from any section just below its own', () => {
    const sectionsIn = (shape: Shape) => (shape.type === 'section' ? [...shape.fields] : []);
    const moves = sectionsIn(shapeOf(settingsSchema))
      .filter(([top]) => ['ldap', 'invite', 'directory', 'storage'].includes(top))
      .flatMap(([top, shape]) =>
        sectionsIn(shape).flatMap(([inner, section]) =>
          sectionsIn(shape)
            .filter(([key]) => section.type === 'section' && key !== inner && !section.fields.has(key))
            .map(([key]) => [`${top}.${inner}.${key}:`, `${top}.${key}`]),
        ),
      );
    expect(moves.length).toBeGreaterThan(100);
    for (const [text = '', home = ''] of moves.filter((_, index) => index % 3 === 0))
      expect(read(text), text).toThrow(new RegExp(`[ "]${home}[."]`));
  });
});
