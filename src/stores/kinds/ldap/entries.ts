import type { Entry } from '../../source.ts';
import type { Naming } from './naming.ts';
import type { LdapEntry } from './replies.ts';
import type { LdapSettings } from './settings.ts';

const GENERALIZED_TIME = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)?(\d\d)?(?:[.,]\d+)?(?:Z|([+-]\d\d)(\d\d)?)$/;

export const PHOTO_VERSIONS = ['modifyTimestamp', 'whenChanged'];

export function valuesOf(entry: LdapEntry, attribute: string): readonly string[] {
  return entry.attributes.get(attribute.toLowerCase()) ?? [];
}

/** In milliseconds since 1970. @see https://www.rfc-editor.org/rfc/rfc4517#section-3.3.13 */
export function timeOf(entry: LdapEntry, attribute: string): number | undefined {
  const match = GENERALIZED_TIME.exec(valuesOf(entry, attribute)[0] ?? '');
  if (!match) return undefined;
  const [, year, month, day, hour, minute = '00', second = '00', zone = '+00', zoneMinute = '00'] = match;
  return Date.parse(`${year}-${month}-${day}T${hour}:${minute}:${second}${zone}:${zoneMinute}`);
}

export function toEntry(entry: LdapEntry, { attribute, directory }: LdapSettings, naming: Naming): Entry {
  const [name = '', ...otherNames] = valuesOf(entry, attribute.uid.value);
  return {
    id: naming.idOf(name),
    aliases: otherNames.map(naming.idOf),
    photoVersion: PHOTO_VERSIONS.flatMap((stamp) => valuesOf(entry, stamp))[0],
    displayName: valuesOf(entry, attribute.name)[0],
    threepids: Object.entries(attribute.threepid).flatMap(([medium, names]) =>
      names.flatMap((name) => valuesOf(entry, name)).map((address) => ({ medium, address })),
    ),
    roles: valuesOf(entry, attribute.roles).flatMap(rolesOfGroup),
    keywords: directory.attribute.other.flatMap((name) => valuesOf(entry, name)),
  };
}

/** A group counts under its short name, and under its DN for where two groups share a name. */
function rolesOfGroup(group: string): string[] {
  const name = /^[\w-]+=((?:\\.|[^,\\])+)/.exec(group)?.[1];
  if (name === undefined) return [group];
  const unescaped = name.replace(
    /((?:\\[0-9a-f]{2})+)|\\(.)/gi,
    (_, hex: string | undefined, letter: string) =>
      hex ? Buffer.from(hex.replaceAll('\\', ''), 'hex').toString() : letter,
  );
  return [unescaped, group];
}
