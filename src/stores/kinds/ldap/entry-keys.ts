import { EqualityFilter, type Filter } from 'ldapts';
import type { LdapEntry } from './replies.ts';

// The first that an entry has is its key, so this order must never change. 389 Directory Server and FreeIPA
// have several, and may gain entryUUID in an upgrade.
const USUAL = ['objectguid', 'ipauniqueid', 'nsuniqueid', 'entryuuid'];
const BINARY_GUIDS = ['objectguid', 'ms-ds-consistencyguid'];
const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/;

/** Reads the permanent key of an entry, and finds entries by it. */
export class EntryKeys {
  readonly attributes: readonly string[];
  readonly #inUse = new Set<string>();

  constructor(configured: string | undefined) {
    this.attributes = configured ? [configured.toLowerCase()] : USUAL;
  }

  keyOf({ bytes }: LdapEntry): string | undefined {
    for (const attribute of this.attributes) {
      const value = bytes.get(attribute);
      if (!value?.length) continue;
      this.#inUse.add(attribute);
      if (BINARY_GUIDS.includes(attribute) && value.length === 16) {
        const digits = inOtherByteOrder(value).toString('hex');
        return digits.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
      }
      return USUAL.includes(attribute) ? value.toString().toLowerCase() : value.toString();
    }
    return undefined;
  }

  /** An entry with this key matches one of these. */
  filtersFor(key: string): Filter[] {
    // One attribute without an index would make the server read every entry, so those not in use stay out.
    return [...(this.#inUse.size > 0 ? this.#inUse : this.attributes)].map((attribute) => {
      const isBinary = BINARY_GUIDS.includes(attribute) && UUID.test(key);
      const value = isBinary ? inOtherByteOrder(Buffer.from(key.replaceAll('-', ''), 'hex')) : key;
      return new EqualityFilter({ attribute, value });
    });
  }
}

/** Active Directory stores the first three groups of a GUID with their lowest byte first. */
function inOtherByteOrder(guid: Buffer): Buffer {
  const swapped = Buffer.from(guid);
  swapped.subarray(0, 4).swap32();
  swapped.subarray(4, 8).swap16();
  return swapped;
}
