import { valuesOf } from '../../stores/kinds/ldap/entries.ts';
import type { PresetName } from '../../stores/kinds/ldap/presets.ts';
import type { LdapEntry } from '../../stores/kinds/ldap/replies.ts';

interface Kind {
  readonly preset: PresetName;
  readonly title: string;
  /** An attribute of the root entry, and a value in it that only this kind of server has. */
  readonly sign: readonly [attribute: string, value: RegExp];
  /** Where this kind always keeps its people, below the naming context. */
  readonly people?: string;
}

const KINDS: readonly Kind[] = [
  {
    preset: 'activedirectory',
    title: 'Active Directory',
    sign: ['supportedCapabilities', /^1\.2\.840\.113556\.1\.4\.800$/],
  },
  // From the top, FreeIPA shows each person a second time, under cn=compat.
  {
    preset: 'freeipa',
    title: 'FreeIPA',
    sign: ['supportedExtension', /^2\.16\.840\.1\.113730\.3\.8\./],
    people: 'cn=users,cn=accounts',
  },
  { preset: 'lldap', title: 'lldap', sign: ['vendorName', /^lldap$/i], people: 'ou=people' },
  { preset: 'openldap', title: 'OpenLDAP', sign: ['objectClass', /^OpenLDAProotDSE$/i] },
];

const CONTEXTS = ['defaultNamingContext', 'namingContexts'];

export const ROOT_ATTRIBUTES = [...CONTEXTS, ...KINDS.map(({ sign: [attribute] }) => attribute)];

export interface Recognised {
  readonly kind: Pick<Kind, 'preset' | 'title'> | undefined;
  /** More than one if the server holds several trees and prefers none. */
  readonly baseDns: readonly string[];
}

/** Reads what a server says of itself in its root entry, which it may hide. */
export function recognise(root: LdapEntry | undefined): Recognised {
  const values = (attribute: string) => (root ? valuesOf(root, attribute).filter(Boolean) : []);
  const kind = KINDS.find(({ sign: [attribute, value] }) => values(attribute).some((one) => value.test(one)));
  const contexts = CONTEXTS.map(values).find((found) => found.length > 0) ?? [];
  return { kind, baseDns: contexts.map((context) => (kind?.people ? `${kind.people},${context}` : context)) };
}
