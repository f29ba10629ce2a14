import { randomInt } from 'node:crypto';
import { type Answer, type DecodedPacket, decode, encode, RECURSION_DESIRED } from 'dns-packet';

const NO_ERROR = 0;
const NO_SUCH_NAME = 3;
const MAX_ALIASES = 8;
// Room for hundreds of records. On chains of name pointers, dns-packet's time grows with the square of the size.
const MAX_REPLY_BYTES = 8192;
const MAX_TTL_S = 3600;
const MAX_NEGATIVE_TTL_S = 300;
// RFC 2308 would not keep a negative answer without an SOA, but small name servers never send one.
const BARE_NEGATIVE_TTL_S = 30;

export type RecordType = 'A' | 'AAAA' | 'SRV';

export interface Query {
  readonly id: number;
  /** In lower case, without the final dot. */
  readonly name: string;
  readonly type: RecordType;
  readonly bytes: Buffer;
}

export type DnsReply =
  | { kind: 'answer'; records: Answer[]; ttlMs: number }
  | { kind: 'truncated' }
  | { kind: 'error'; rcode: number };

export function isDnsName(text: string): boolean {
  return text.length <= 253 && /^[\w-]{1,63}(?:\.[\w-]{1,63})*$/.test(text);
}

export function createQuery(name: string, type: RecordType): Query {
  const id = randomInt(0x1_0000);
  const bytes = encode({ type: 'query', id, flags: RECURSION_DESIRED, questions: [{ name, type }] });
  return { id, name, type, bytes };
}

/** None unless the bytes are a reply to exactly this query. It never throws. */
export function readReply(query: Query, bytes: Buffer): DnsReply | undefined {
  const packet = tryDecode(bytes);
  if (!packet || !isReplyTo(query, packet)) return undefined;
  if (packet.flag_tc) return { kind: 'truncated' };

  const rcode = (packet.flags ?? 0) & 0xf;
  if (rcode !== NO_ERROR && rcode !== NO_SUCH_NAME) return { kind: 'error', rcode };

  const chain = followAliases(query, packet.answers ?? []);
  const records = rcode === NO_ERROR ? chain.filter(({ type }) => type === query.type) : [];
  const limit = records.length > 0 ? MAX_TTL_S : negativeTtl(packet);
  return { kind: 'answer', records, ttlMs: Math.min(limit, ...chain.map(ttlOf)) * 1000 };
}

function tryDecode(bytes: Buffer): DecodedPacket | undefined {
  if (bytes.length > MAX_REPLY_BYTES) return undefined;
  try {
    const packet = decode(bytes);
    // dns-packet makes up the rest of an address that is cut short.
    return packet.flag_tc || decode.bytes <= bytes.length ? packet : undefined;
  } catch {
    return undefined;
  }
}

function isReplyTo({ id, name, type }: Query, packet: DecodedPacket): boolean {
  const [question, ...others] = packet.questions ?? [];
  if (packet.type !== 'response' || packet.id !== id || others.length > 0) return false;
  return question?.type === type && question.class === 'IN' && question.name.toLowerCase() === name;
}

/** The aliases that lead from the name asked, and the records at their end. Nothing else is believed. */
function followAliases(query: Query, answers: Answer[]): Answer[] {
  const aliases: Answer[] = [];
  let name = query.name;
  while (aliases.length <= MAX_ALIASES) {
    const own = answers.filter((record) => isInternet(record) && record.name.toLowerCase() === name);
    const alias = own.find(({ type }) => type === 'CNAME');
    if (alias?.type !== 'CNAME') return [...aliases, ...own.filter(({ type }) => type === query.type)];
    aliases.push(alias);
    name = alias.data.toLowerCase();
  }
  return aliases;
}

function isInternet(record: Answer): boolean {
  return 'class' in record && record.class === 'IN';
}

function negativeTtl({ authorities }: DecodedPacket): number {
  const soa = authorities?.find(({ type }) => type === 'SOA');
  if (soa?.type !== 'SOA') return BARE_NEGATIVE_TTL_S;
  return Math.min(ttlOf(soa), soa.data.minimum ?? 0, MAX_NEGATIVE_TTL_S);
}

function ttlOf(record: Answer): number {
  return ('ttl' in record && record.ttl) || 0;
}
