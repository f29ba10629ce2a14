import fc from 'fast-check';
import { BerWriter } from 'ldapts';
import { describe, expect, it } from 'vitest';
import { childrenOf } from '../../src/stores/kinds/ldap/ber.ts';
import { fillFilter, parseFilter } from '../../src/stores/kinds/ldap/filter-syntax.ts';
import { ReplyReader } from '../../src/stores/kinds/ldap/replies.ts';
import { damagedBytes, damagedText, holds, valueOrRefusal } from './damage.ts';

const SEARCH_DONE = 0x65;
const EQUALITY = 0xa3;
const NOT_LDAP = /^the (reply is not LDAP|server ended the connection)$/;

function element(tag: number, ...parts: (Buffer | string)[]): Buffer {
  const content = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const { length } = content;
  const size = length < 0x80 ? [length] : [0x83, length >> 16, (length >> 8) & 0xff, length & 0xff];
  return Buffer.concat([Buffer.from([tag, ...size]), content]);
}
const text = (value: string) => element(0x04, value);
const message = (...parts: Buffer[]) => element(0x30, element(0x02, '\x07'), ...parts);
const entry = (dn: string, values: string[]) =>
  message(
    element(0x64, text(dn), element(0x30, element(0x30, text('CN'), element(0x31, ...values.map(text))))),
  );
const paging = element(0x04, element(0x30, element(0x02, '\0'), text('more')));
const DONE = message(
  element(SEARCH_DONE, element(0x0a, '\0'), text(''), text('')),
  element(0xa0, element(0x30, text('1.2.840.113556.1.4.319'), paging)),
);

function read(bytes: Buffer, chunkSize: number) {
  const reader = new ReplyReader(7, SEARCH_DONE);
  for (let at = 0; at < bytes.length; at += chunkSize) {
    const reply = reader.read(bytes.subarray(at, at + chunkSize));
    if (reply) return reply;
  }
  return 'incomplete';
}

describe('an LDAP reply', () => {
  const value = fc.string({ unit: 'grapheme', maxLength: 40 });
  const people = fc.array(fc.tuple(value, fc.array(value, { maxLength: 3 })), { maxLength: 3 });
  const replyWith = (all: [string, string[]][]) => Buffer.concat([...all.map((one) => entry(...one)), DONE]);
  const chunkSize = fc.integer({ min: 1, max: 50 });

  it('gives back its entries, however it is cut into chunks', () => {
    holds(
      fc.property(people, chunkSize, (all, size) => {
        const entries = all.map(([dn, values]) => ({ dn, attributes: new Map([['cn', values]]) }));
        expect(read(replyWith(all), size)).toMatchObject({ code: 0, entries, cookie: Buffer.from('more') });
      }),
    );
  });

  it('when damaged, is refused or reads the same in any chunks', () => {
    holds(
      fc.property(damagedBytes(people.map(replyWith)), chunkSize, (bytes, size) => {
        const [chunked, whole] = [size, bytes.length].map((each) =>
          valueOrRefusal(() => read(bytes, each), NOT_LDAP),
        );
        expect(chunked).toEqual(whole);
      }),
    );
  });

  it('has BER elements that are refused, or fill their parent', () => {
    holds(
      fc.property(damagedBytes(people.map(replyWith)), (content) => {
        const children = valueOrRefusal(() => childrenOf({ tag: 0x30, content }), NOT_LDAP) ?? [];
        const last = children.at(-1)?.content;
        if (last) expect(last.byteOffset + last.length).toBe(content.byteOffset + content.length);
      }),
    );
  });

  it('may be large, and come in small chunks', () => {
    const bytes = Buffer.concat([
      entry('a', ['x'.repeat(1e6)]),
      ...Array(10_000).fill(entry('b', ['c'])),
      DONE,
    ]);
    expect(read(bytes, 7)).toMatchObject({ entries: { length: 10_001 } });
  });
});

describe('an LDAP filter', () => {
  it("holds a user's text as one value", () => {
    const value = fc.oneof(
      fc.string({ unit: 'binary', minLength: 1 }),
      damagedText(fc.constant('kim) (uid=*\\c3\\a9'), [...'()*\\=:~<>&|!', '$&']).filter(Boolean),
    );
    holds(
      fc.property(value, fc.constantFrom('(mail=%3pid)', 'mail=%3pid'), (typed, template) => {
        const writer = new BerWriter();
        fillFilter(template, '%3pid', typed).write(writer);
        const [filter] = childrenOf({ tag: 0x30, content: writer.buffer });
        expect([filter.tag, ...childrenOf(filter).map(({ content }) => content)]).toEqual([
          EQUALITY,
          Buffer.from('mail'),
          Buffer.from(typed),
        ]);
      }),
    );
  });

  it('when damaged, is refused or can be sent', () => {
    const sound = fc.constantFrom(
      '(&(objectClass=person)\n  (|(cn=a*b*c)(mail=*))(!(sn~=Zo\\c3\\ab)))',
      '(&(uidNumber>=1000)(userAccountControl:1.2.840.113556.1.4.803:=2))',
      'uid=kim',
    );
    holds(
      fc.property(damagedText(sound, '()*\\=:~<>&|!'), (written) => {
        const filter = valueOrRefusal(() => parseFilter(written), /^(has unbalanced|is not a valid)/);
        if (!filter) return;
        const writer = new BerWriter();
        filter.write(writer);
        expect(childrenOf({ tag: 0x30, content: writer.buffer })).toHaveLength(1);
      }),
    );
  });

  it('may be long, but not nested without end', () => {
    expect(parseFilter(`(|${'(uid=a)'.repeat(20_000)})`)).toMatchObject({ filters: { length: 20_000 } });
    expect(() => parseFilter(`${'(!'.repeat(20_000)}(a=b)${')'.repeat(20_000)}`)).toThrow('not a valid');
  });
});
