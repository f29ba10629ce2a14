import { AttributeTypes } from './attribute-types.ts';
import { has } from './conditions.ts';
import type { Connection } from './connection.ts';
import { valuesOf } from './entries.ts';
import { expectSuccess } from './faults.ts';
import { parseFilter } from './filter-syntax.ts';
import type { LdapEntry } from './replies.ts';

const RANGE = /;range=(\d+)-(\d+|\*)/;
const SCHEMA_TTL_MS = 600_000;

/**
 * Gives entries all their values, under the names that were asked for. A server answers with its own name for an
 * attribute, adds subtypes such as `cn;lang-de`, and may send a long list in ranges.
 */
export class WholeEntries {
  #types = new AttributeTypes();
  #typesReadAt = Number.NEGATIVE_INFINITY;

  async from(
    entries: readonly LdapEntry[],
    attributes: readonly string[],
    connection: Connection,
    signal: AbortSignal,
  ): Promise<readonly LdapEntry[]> {
    const asked = [...new Set(attributes.map((attribute) => attribute.toLowerCase()))];
    const whole = await withAllRanges(entries, connection, signal);
    const sent = [...new Set(whole.flatMap((entry) => [...entry.attributes.keys()]))];
    if (sent.length === 0) return whole;

    const isPuzzling =
      asked.some((name) => /^\d/.test(name)) ||
      sent.some((name) => !asked.some((wanted) => this.#types.covers(wanted, name)));
    if (isPuzzling && Date.now() - this.#typesReadAt > SCHEMA_TTL_MS) {
      this.#types = await readTypes(connection, signal);
      this.#typesReadAt = Date.now();
    }

    const standIns = asked.flatMap((wanted) => {
      const others = sent.filter((name) => name !== wanted && this.#types.covers(wanted, name));
      return others.length > 0 ? { wanted, others } : [];
    });
    return standIns.length === 0 ? whole : whole.map((entry) => withStandIns(entry, standIns));
  }
}

// The first value may give the user ID, so values without an option come first, in the entry's own order.
function withStandIns(
  entry: LdapEntry,
  standIns: readonly { wanted: string; others: string[] }[],
): LdapEntry {
  const attributes = new Map(entry.attributes);
  const bytes = new Map(entry.bytes);
  for (const { wanted, others } of standIns) {
    const held = [...entry.attributes.keys()].filter((name) => others.includes(name));
    const names = [wanted, ...held.sort((a, b) => a.split(';').length - b.split(';').length)];
    attributes.set(wanted, [...new Set(names.flatMap((name) => valuesOf(entry, name)))]);
    const [first] = names.flatMap((name) => entry.bytes.get(name) ?? []);
    if (first) bytes.set(wanted, first);
  }
  return { dn: entry.dn, attributes, bytes };
}

/** Active Directory sends 1,500 values as `member;range=0-1499`, and marks the last range with `*`. */
async function withAllRanges(
  entries: readonly LdapEntry[],
  connection: Connection,
  signal: AbortSignal,
): Promise<LdapEntry[]> {
  const whole: LdapEntry[] = [];
  for (const entry of entries) {
    const ranged = rangedIn(entry);
    const attributes = ranged.length > 0 ? new Map(entry.attributes) : undefined;
    for (const name of ranged) {
      attributes?.delete(name);
      attributes?.set(name.replace(RANGE, ''), await allValues(entry, name, connection, signal));
    }
    whole.push(attributes ? { ...entry, attributes } : entry);
  }
  return whole;
}

async function allValues(
  entry: LdapEntry,
  firstRange: string,
  connection: Connection,
  signal: AbortSignal,
): Promise<string[]> {
  const ranges = [valuesOf(entry, firstRange)];
  for (let next = startAfter(firstRange); next !== undefined; ) {
    const attributes = [firstRange.replace(RANGE, `;range=${next}-*`)];
    const reply = await connection.search(
      { baseDN: entry.dn, scope: 'base', filter: has('objectClass'), attributes },
      signal,
    );
    expectSuccess(reply);
    const [part] = reply.entries;
    const [range] = part ? rangedIn(part) : [];
    // The list has become shorter since the last range.
    if (!part || !range) break;
    const after = startAfter(range);
    if (after !== undefined && after <= next) throw new Error('the server repeats a range of values');
    ranges.push(valuesOf(part, range));
    next = after;
  }
  return ranges.flat();
}

function rangedIn({ attributes }: LdapEntry): string[] {
  return [...attributes.keys()].filter((name) => RANGE.test(name));
}

function startAfter(range: string): number | undefined {
  const last = RANGE.exec(range)?.[2];
  return last === '*' ? undefined : Number(last) + 1;
}

/** Empty if the service account may not read the schema. */
async function readTypes(connection: Connection, signal: AbortSignal): Promise<AttributeTypes> {
  const read = async (baseDN: string, filter: string, attribute: string) => {
    const search = { baseDN, scope: 'base' as const, filter: parseFilter(filter), attributes: [attribute] };
    const entries = await withAllRanges(
      (await connection.search(search, signal)).entries,
      connection,
      signal,
    );
    return entries.flatMap((entry) => valuesOf(entry, attribute));
  };
  const [schemaDn] = await read('', '(objectClass=*)', 'subschemaSubentry');
  return new AttributeTypes(
    schemaDn ? await read(schemaDn, '(objectClass=subschema)', 'attributeTypes') : [],
  );
}
