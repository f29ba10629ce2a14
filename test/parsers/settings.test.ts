import fc from 'fast-check';
import { expect, it } from 'vitest';
import { wholeMatch } from '../../src/config/java-regex.ts';
import { Tokens } from '../../src/stores/kinds/exec/tokens.ts';
import { parseServer } from '../../src/stores/kinds/ldap/server-address.ts';
import { damagedText, holds, valueOrRefusal } from './damage.ts';

const DEFAULTS = { port: 389, tls: false, startTls: false };

it('a damaged LDAP address is refused, or keeps its host and its encryption', () => {
  const sound = fc.constantFrom('ldaps://dc1.example.org:636/', 'ldap://[::1]:389', 'dc1', '::1');
  holds(
    fc.property(damagedText(sound, ':/[]@.0'), (text) => {
      const server = valueOrRefusal(() => parseServer(text, DEFAULTS), /^must be a host name/);
      if (!server) return;
      expect(text).toContain(server.host);
      expect(server.security === 'ldaps').toBe(/^ldaps:\/\//i.test(text));
    }),
  );
  expect(() => parseServer(`${'a.'.repeat(500_000)}!`, DEFAULTS)).toThrow('must be a host name');
});

it("a damaged pattern of ma1sd's is refused, or matches only a whole text", () => {
  const sound = fc.constantFrom('(?i)[a-z]+@example\\.org', 'kim|\\p{L}{2,3}');
  holds(
    fc.property(damagedText(sound, [...'()[]{}|\\*?^$', ')|(']), (pattern) => {
      const text = '# kim@example.org #';
      const match = valueOrRefusal(() => wholeMatch(pattern), /^(uses|is not a valid) /)?.exec(text);
      expect(match?.[0] ?? text).toBe(text);
    }),
  );
  expect(wholeMatch(`${'kim|'.repeat(5000)}ann`).test('ann')).toBe(true);
});

it("a value for a command's damaged template is never read as a token", () => {
  const tokens = new Tokens(['localpart', 'password']);
  const text = damagedText(fc.constant('--user={localpart} {password}'), [...'{}$\\', '$&', '{password}']);
  holds(
    fc.property(text, text, (template, localpart) => {
      const parts = template.split('{localpart}').map((part) => part.replaceAll('{password}', 'secret'));
      expect(tokens.fill(template, { localpart, password: 'secret' })).toBe(parts.join(localpart));
    }),
  );
  expect(tokens.fill('{{password}'.repeat(100_000), { password: 'a' })).toHaveLength(200_000);
});
