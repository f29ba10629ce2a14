import { isUtf8 } from 'node:buffer';
import { typeOf } from './attribute-types.ts';

/** How the values of an attribute relate to the text that people know them by. */
export interface ValueForm {
  /** None for a value that means nothing here. */
  toText(value: Buffer): string | undefined;
  toStored(text: string): string | Buffer;
  /** What stands before the text in each value. None where a part of the text is not a part of the value. */
  readonly prefix: string | undefined;
}

const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;
const SID = /^S-1-\d{1,3}(?:-\d{1,10}){1,15}$/i;

const TEXT: ValueForm = {
  toText: (value) => (isUtf8(value) ? value.toString() : undefined),
  toStored: (text) => text,
  prefix: '',
};

const GUID: ValueForm = {
  toText: (value) =>
    value.length === 16
      ? inOtherByteOrder(value)
          .toString('hex')
          .replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
      : TEXT.toText(value),
  toStored: (text) =>
    UUID.test(text) ? inOtherByteOrder(Buffer.from(text.replaceAll('-', ''), 'hex')) : text,
  prefix: undefined,
};

/** A revision, a count, six bytes for the authority, and that many numbers of four bytes. */
const SECURITY_ID: ValueForm = {
  toText(value) {
    const count = value[1] ?? 0;
    if (value.length !== 8 + 4 * count) return TEXT.toText(value);
    const numbers = Array.from({ length: count }, (_, at) => value.readUInt32LE(8 + 4 * at));
    return ['S', value[0], value.readUIntBE(2, 6), ...numbers].join('-');
  },
  toStored(text) {
    const [authority = 0, ...numbers] = text.split('-').slice(2).map(Number);
    if (!SID.test(text) || numbers.some((number) => number >= 2 ** 32)) return text;
    const value = Buffer.alloc(8 + 4 * numbers.length);
    value.set([1, numbers.length]);
    value.writeUIntBE(authority, 2, 6);
    for (const [at, number] of numbers.entries()) value.writeUInt32LE(number, 8 + 4 * at);
    return value;
  },
  prefix: undefined,
};

/** Exchange also keeps `sip:`, `x500:` and other addresses there, which are not for mail. */
const PROXY_ADDRESS: ValueForm = {
  toText: (value) => /^smtp:(.+)$/is.exec(TEXT.toText(value) ?? '')?.[1],
  toStored: (text) => `smtp:${text}`,
  prefix: 'smtp:',
};

const FORMS = new Map([
  ['objectguid', GUID],
  ['ms-ds-consistencyguid', GUID],
  ['objectsid', SECURITY_ID],
  ['proxyaddresses', PROXY_ADDRESS],
]);

export function formOf(attribute: string): ValueForm {
  return FORMS.get(typeOf(attribute)) ?? TEXT;
}

/** Active Directory stores the first three groups of a GUID with their lowest byte first. */
function inOtherByteOrder(guid: Buffer): Buffer {
  const swapped = Buffer.from(guid);
  swapped.subarray(0, 4).swap32();
  swapped.subarray(4, 8).swap16();
  return swapped;
}
