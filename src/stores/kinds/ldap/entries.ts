import type { Entry } from '../../source.ts';
import { attributesIn, displayNameFrom } from './display-names.ts';
import { firstPairOf } from './dn.ts';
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

export function toEntry(
  entry: LdapEntry,
  { attribute, directory, activeDirectory }: LdapSettings,
  naming: Naming,
): Entry {
  const values = (name: string) => valuesOf(entry, name);
  const [name = '', ...otherNames] = values(attribute.uid.value);
  const displayName = displayNameFrom(attribute.name, values);
  return {
    id: naming.idOf(name),
    aliases: otherNames.map(naming.idOf),
    displayName,
    photoVersion: PHOTO_VERSIONS.flatMap(values)[0],
    threepids: Object.entries(attribute.threepid).flatMap(([medium, names]) =>
      names.flatMap(values).map((address) => ({ medium, address })),
    ),
    roles: values(attribute.roles).flatMap(rolesOfGroup),
    // The index must hold every value that the server matches in a live search.
    keywords: [
      ...attributesIn(attribute.name)
        .flatMap(values)
        .filter((value) => !displayName?.includes(value)),
      ...directory.attribute.other.flatMap(values),
      ...(activeDirectory ? values(attribute.uid.value).filter((value) => value.includes('@')) : []),
    ],
  };
}

export function withRolesOf(groups: readonly string[], entry: Entry): Entry {
  return { ...entry, roles: [...(entry.roles ?? []), ...groups.flatMap(rolesOfGroup)] };
}

/** A group counts under its short name, and under its DN for where two groups share a name. */
function rolesOfGroup(group: string): string[] {
  const name = firstPairOf(group)?.value;
  return name === undefined ? [group] : [name, group];
}
