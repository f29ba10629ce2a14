import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parseXMatrix } from '../../src/federation/x-matrix.ts';
import { readIdentifier } from '../../src/login/read-identifier.ts';
import { replaceIdentifier } from '../../src/login/replace-identifier.ts';
import { parseJsonObject } from '../../src/matrix/json.ts';
import { damagedText, holds } from './damage.ts';

describe('the X-Matrix header', () => {
  const quoted = (text: string) => `"${text.replace(/["\\]/g, '\\$&')}"`;
  const write = ({ origin, destination, keyId, signature }) =>
    `X-Matrix origin=${quoted(origin)},key=${quoted(keyId)} , sig=${quoted(signature)}` +
    (destination === undefined ? '' : `,destination=${quoted(destination)}`);
  const text = fc.oneof(
    fc.string({ minLength: 1 }),
    fc.constantFrom('a",origin="b', '\\', 'partner.test:8448'),
  );
  const fields = fc.record({
    origin: text,
    destination: fc.option(text, { nil: undefined }),
    keyId: text,
    signature: text,
  });

  it('gives back what was written, whatever the values hold', () => {
    holds(fc.property(fields, (sent) => void expect(parseXMatrix(write(sent))).toEqual(sent)));
  });

  it('when damaged, gives nothing or values that mean the same once written out', () => {
    const sound = fc.oneof(fields.map(write), fc.constant('X-Matrix origin=a.test,key=ed25519:1,sig=AB+/'));
    holds(
      fc.property(damagedText(sound, [...'",=\\\t', ',origin=b']), (header) => {
        const read = parseXMatrix(header);
        if (read) expect(parseXMatrix(write(read))).toEqual(read);
      }),
    );
  });

  it.each([' ', 'a', 'a="', '\\"', 'a=b,'])('refuses a long run of %j', (run) => {
    expect(parseXMatrix(`X-Matrix origin=a,${run.repeat(100_000)}`)).toBeUndefined();
  });
});

describe('the login body rewrite', () => {
  const identifier = { type: 'm.id.user', user: 'kim' };

  it('changes the identifier and nothing else, in any damaged body that is still JSON', () => {
    const key = fc.oneof(
      fc.string().map((name) => JSON.stringify(name)),
      fc.constantFrom('"user"', '"\\u0075ser"', '"medium"', '"address"', '"identifier"', '"__proto__"'),
    );
    const sound = fc
      .array(fc.tuple(key, fc.json({ maxDepth: 2 })), { maxLength: 6 })
      .map((members) => `{${members.map((member) => member.join(' : ')).join(',\n')}}`);
    holds(
      fc.property(fc.oneof(sound, damagedText(sound, [...'{}[]",:\\', '\u2028', '"user":1,'])), (text) => {
        const body = Buffer.from(text);
        const before = parseJsonObject(body);
        if (!before) return;
        const after = JSON.parse(replaceIdentifier(body, identifier).toString());
        const kept = Object.entries(before).filter(
          ([name]) => !/^(user|medium|address|identifier)$/.test(name),
        );
        expect(JSON.stringify(after)).toBe(JSON.stringify({ ...Object.fromEntries(kept), identifier }));
        expect(readIdentifier(after)).toEqual({ type: 'user', user: 'kim' });
      }),
    );
  });

  it.each([
    ['long', `"${'\\"'.repeat(500_000)}"`],
    ['deep', '['.repeat(200_000) + ']'.repeat(200_000)],
    ['repeated', `1${',"a":1'.repeat(100_000)}`],
  ])('keeps a %s member', (_, value) => {
    const rewritten = replaceIdentifier(Buffer.from(`{"user":"x","a":${value}}`), identifier).toString();
    expect(rewritten === `{"a":${value},"identifier":${JSON.stringify(identifier)}}`).toBe(true);
  });
});
