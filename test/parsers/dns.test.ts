import { isIPv4, isIPv6 } from 'node:net';
import { type Answer, encode } from 'dns-packet';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { createQuery, type RecordType, readReply } from '../../src/federation/dns/message.ts';
import { damagedBytes, holds } from './damage.ts';

const name = 'partner.test';
const ttl = 60;
const RECORDS: Answer[] = [
  { type: 'A', name, ttl, data: '192.0.2.1' },
  { type: 'AAAA', name, ttl, data: '2001:db8::1' },
  { type: 'SRV', name, ttl, data: { target: 'hs.partner.test', port: 8448 } },
  { type: 'CNAME', name, ttl, data: 'alias.test' },
  { type: 'A', name: 'alias.test', ttl, data: '192.0.2.2' },
  { type: 'TXT', name, ttl, data: ['one', 'two'] },
  { type: 'SOA', name, ttl, data: { mname: 'ns.test', rname: 'admin.test', minimum: 30 } },
  { type: 'NSEC', name, ttl, data: { nextDomain: 'z.test', rrtypes: ['A', 'SRV'] } },
];
const replyTo = (type: RecordType, answers: Answer[], authorities: Answer[] = []) =>
  encode({ type: 'response', id: 7, questions: [{ name, type }], answers, authorities });
const read = (type: RecordType, bytes: Buffer) => readReply({ ...createQuery(name, type), id: 7 }, bytes);

it.each<RecordType>(['A', 'AAAA', 'SRV'])(
  'a damaged %s reply gives nothing, or well-formed records',
  (type) => {
    const sound = fc
      .tuple(fc.shuffledSubarray(RECORDS), fc.subarray(RECORDS, { maxLength: 1 }))
      .map(([answers, authorities]) => replyTo(type, answers, authorities));
    holds(
      fc.property(damagedBytes(sound), (bytes) => {
        const reply = read(type, bytes);
        if (reply?.kind !== 'answer') return;
        expect(reply.ttlMs).toSatisfy((ms) => ms >= 0 && ms <= 3_600_000);
        for (const record of reply.records) {
          expect(record).toMatchObject({ type, class: 'IN' });
          if (record.type === 'A') expect(record.data).toSatisfy(isIPv4);
          if (record.type === 'AAAA') expect(record.data).toSatisfy(isIPv6);
          if (record.type === 'SRV') expect(record.data.port).toSatisfy(Number.isInteger);
        }
      }),
    );
  },
);

it.each<RecordType>(['A', 'AAAA', 'SRV'])('an %s reply that is cut short gives nothing', (type) => {
  const whole = replyTo(
    type,
    RECORDS.filter((record) => record.type === type),
  );
  for (let length = 0; length < whole.length; length++)
    expect(read(type, whole.subarray(0, length))).toBeUndefined();
});

it('reads a reply of up to 8 KiB', () => {
  const withRecords = (count: number) => read('A', replyTo('A', Array(count).fill(RECORDS[0])));
  expect(withRecords(290)).toMatchObject({ records: { length: 290 } });
  expect(withRecords(2300)).toBeUndefined();
});
