import fc from 'fast-check';
import { BerWriter, Filter, FilterParser, SearchFilter } from 'ldapts';
import { describe, expect, it } from 'vitest';
import { parseConfig } from '../../../src/config/load.ts';
import { encodeLocalpart } from '../../../src/matrix/user-id.ts';
import { IdMapping } from '../../../src/stores/id-mapping.ts';
import { childrenOf, type Element } from '../../../src/stores/kinds/ldap/ber.ts';
import { EntryKeys } from '../../../src/stores/kinds/ldap/entry-keys.ts';
import { parseFilter } from '../../../src/stores/kinds/ldap/filter-syntax.ts';
import { namingOf } from '../../../src/stores/kinds/ldap/naming.ts';
import { LdapQueries } from '../../../src/stores/kinds/ldap/queries.ts';
import { ldapSchema } from '../../../src/stores/kinds/ldap/settings.ts';
import { settingsFrom } from '../../support/gateway.ts';

const connection = { host: 'ldap.example.org', baseDn: 'dc=org' };

function questionsOf(keys: object) {
  const text = JSON.stringify({ connection, filter: '(ou=chat)', ...keys });
  const { config } = parseConfig(text, 'config.yaml', ldapSchema);
  return new LdapQueries(config, namingOf(config), new EntryKeys(undefined), 'GB');
}

type Tree = { tag: number; text?: string; parts: Tree[] };

/** The filter as a server decodes it, with the probe wherever one value holds the whole text. */
function received(ldapQuery: { filter: Filter } | undefined, text = PROBE): Tree {
  const writer = new BerWriter();
  ldapQuery?.filter.write(writer);
  const decode = ({ tag, content }: Element): Tree =>
    tag & 0x20
      ? { tag, parts: childrenOf({ tag, content }).map(decode) }
      : { tag, text: content.toString().split(text).join(PROBE), parts: [] };
  return childrenOf({ tag: 0, content: writer.buffer }).map(decode)[0];
}

const PROBE = '§probe§';
const SYNTAX = [
  '*',
  '(',
  ')',
  '\\',
  '\0',
  '&',
  '|',
  '!',
  '=',
  ':',
  ')(',
  '\\2a',
  '\\c3\\a9',
  '%3pid',
  '$&',
  ') (',
];
// The marks keep the text apart from the filter's own values.
const hostile = fc
  .array(fc.oneof(fc.constantFrom(...SYNTAX), fc.string({ unit: 'binary', maxLength: 3 })), { maxLength: 8 })
  .map((parts) => `§${parts.join('')}§`);

describe.each([
  ['plain names', {}],
  ['whole IDs', { 'attribute.uid.type': 'mxid' }],
  ['the Active Directory preset', { preset: 'activedirectory', 'directory.attribute.other': 'ou' }],
])('with %s, the structure of a filter', (_, keys) => {
  const queries = questionsOf(keys);
  const holds = (ask: (text: string) => { filter: Filter } | undefined) =>
    fc.assert(
      fc.property(hostile, (text) => void expect(received(ask(text), text)).toEqual(received(ask(PROBE)))),
    );

  it('is the same for any search term', () => {
    holds((word) => queries.search({ words: [word, 'lane'], threepids: true }));
    holds((word) => queries.bestOf({ words: [word], threepids: true }, 'exact'));
    holds((word) => queries.bestOf({ words: [word], threepids: true }, 'prefix'));
  });

  it('is the same for any address', () => {
    holds((address) => queries.address({ medium: 'email', address }));
  });
});

describe('the structure of a filter', () => {
  it.each([
    '(mail=%3pid)',
    'mail=%3pid',
    '(|(mail=%3pid)\n (alias=smtp:%3pid*))',
    '(mail:caseExactMatch:=%3pid)',
  ])("is the same for any address in the admin's %j", (template) => {
    const queries = questionsOf({ 'identity.medium.email': template });
    const ask = (address: string) => received(queries.address({ medium: 'email', address }), address);
    fc.assert(fc.property(hostile, (address) => void expect(ask(address)).toEqual(ask(PROBE))));
  });

  it.each([{}, { 'attribute.uid.type': 'mxid' }, { preset: 'activedirectory', activeDirectory: true }])(
    'only compares the ID for equality, for any name, with %j',
    (keys) => {
      const queries = questionsOf(keys);
      const ask = (name: string) => {
        const account = new IdMapping('example.org').accountOf(`@${encodeLocalpart(name)}:example.org`);
        const { parts } = received(account && queries.account('auth', account));
        const tests = parts.pop()?.parts.map(({ tag, parts: [attribute] }) => `${tag} ${attribute.text}`);
        // A name with a domain may also be one of the forms that Windows has.
        return [
          parts,
          new Set(tests?.filter((test) => !/^163 (?:sAMAccountName|userPrincipalName)$/.test(test))),
        ];
      };
      fc.assert(fc.property(hostile, (name) => void expect(ask(name)).toEqual(ask('kim'))));
    },
  );

  it('asks only for the text or its digits, for any term like a phone or a principal name', () => {
    const queries = questionsOf({ preset: 'activedirectory', activeDirectory: true });
    const word = fc.string({ unit: fc.constantFrom(...'0127+()-.*\\/@'), minLength: 1, maxLength: 14 });
    const property = fc.property(word, (term) => {
      const { parts } = received(queries.search({ words: [term], threepids: true }));
      expect(parts).toHaveLength(4);
      for (const {
        tag,
        parts: [, value],
      } of parts[3].parts) {
        expect([SearchFilter.equalityMatch, SearchFilter.substrings]).toContain(tag);
        const asked = (value.text ?? value.parts.map(({ text }) => text).join('')).replace(/^smtp:|@$/g, '');
        const typed = [term, term.replace('/', '@')].map((text) => text.replace(/@$/, ''));
        expect(typed.includes(asked) || /^\+?\d+$/.test(asked), asked).toBe(true);
      }
    });
    fc.assert(property);
  });
});

describe('a written filter', () => {
  const sent = (filter: Filter) => {
    const writer = new BerWriter();
    filter.write(writer);
    return writer.buffer;
  };

  it.each([
    '(&(a=b)(|(c>=1)(c<=2)(d~=é))(!(e=*)))',
    'cn=a*b*c*d',
    '(cn=*a\\2a\\28)',
    '(cn=)',
    '(cn=a=b:=c)',
    '(ou:dn:2.5.13.5:=x:y)',
    '(:dn:caseExactMatch:=*)',
    '(userAccountControl:1.2.840.113556.1.4.803:=2)',
  ])('%s is sent as ldapts would send it', (text) => {
    expect(sent(parseFilter(text))).toEqual(sent(FilterParser.parseString(text)));
  });

  it.each(['objectGUID', 'cn;lang-en', '2.5.4.3'])(
    'sends %s and any escaped bytes as they are',
    (attribute) => {
      const property = fc.property(fc.uint8Array({ minLength: 1 }), (bytes) => {
        const value = Buffer.from(bytes);
        const parts = childrenOf(
          childrenOf({ tag: 0, content: sent(parseFilter(`(${attribute}=${Filter.escape(value)})`)) })[0],
        );
        expect(parts.map(({ content }) => content)).toEqual([Buffer.from(attribute), value]);
      });
      fc.assert(property);
    },
  );

  it.each(['()', '(&)', '(a=b)(c=d)', '(!(a=b)(c=d))', '(a=\\z)', '(a=(b))', ')a=b(', '(a)'])(
    '%s is refused',
    (text) => {
      expect(() => parseFilter(text)).toThrow('not a valid LDAP filter');
    },
  );
});

describe('an LDAP block', () => {
  it.each([
    [{ connection: { ...connection, host: '' } }, /ldap\.connection\.host.*must be a host name/],
    [{ connection: { baseDn: 'dc=org' } }, /ldap\.connection\.host.*is required/],
    [{ connection: { host: 'ldap' } }, /ldap\.connection\.baseDNs.*is required/],
    [{ connection: { ...connection, bindDn: 'cn=x' } }, /ldap\.connection\.bindPassword.*is required/],
    [{ connection: { ...connection, tls: true, startTls: true } }, /ldap\.connection\.startTls.*cannot go/],
    [{ connection: { ...connection, userDn: 'uid=kim,dc=org' } }, /userDn.*must be a DN with \{name\}/],
    [
      { connection: { ...connection, userDn: 'uid={name},dc=org', bindDn: 'cn=x' } },
      /userDn.*cannot go with bindDn/,
    ],
    [{ connection: { ...connection, certFile: '/no/such.pem' } }, /certFile.*such\.pem/],
    [{ connection, 'attribute.name': '{givenName} {sn' }, /attribute\.name.*or a template/],
    [{ connection, 'groups.require': 'chat' }, /groups\.require.*full DN/],
    [{ connection, filter: '(&(a=b)(c=d)' }, /ldap\.filter.*unbalanced/],
    [{ connection, 'identity.medium.email': '(mail=*)' }, /medium\.email.*must hold %3pid/],
    [{ connection, 'identity.medium.email': '(%3pid=x)' }, /medium\.email.*not a valid/],
    [{ connection, 'identity.medium.email': '(mail:%3pid:=x)' }, /medium\.email.*not a valid/],
  ])('with %j is a mistake that names the key', (keys, message) => {
    expect(() => settingsFrom({ ldap: { enabled: true, ...keys } })).toThrow(message);
  });

  it('may be left out', () => {
    expect(settingsFrom({})).not.toHaveProperty('ldap.enabled');
  });
});
