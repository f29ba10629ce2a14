import type { Filter } from 'ldapts';
import { equals } from './conditions.ts';
import type { LdapEntry } from './replies.ts';
import { formOf } from './value-forms.ts';

// The first that an entry has is its key, so this order must never change. 389 Directory Server and FreeIPA
// have several, and may gain entryUUID in an upgrade.
const USUAL = ['objectguid', 'ipauniqueid', 'nsuniqueid', 'entryuuid'];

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
      const key = formOf(attribute).toText(value) ?? value.toString();
      return USUAL.includes(attribute) ? key.toLowerCase() : key;
    }
    return undefined;
  }

  /** An entry with this key matches one of these. */
  filtersFor(key: string): Filter[] {
    // One attribute without an index would make the server read every entry, so those not in use stay out.
    return [...(this.#inUse.size > 0 ? this.#inUse : this.attributes)].map((attribute) =>
      equals(attribute, key),
    );
  }
}
