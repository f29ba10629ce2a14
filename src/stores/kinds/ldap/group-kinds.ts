import { type Filter, NotFilter } from 'ldapts';
import { StoreFault } from '../../fault.ts';
import { allOf, anyOf, equals, has } from './conditions.ts';
import { valuesOf } from './entries.ts';
import type { LdapEntry } from './replies.ts';
import type { LdapQuery } from './subtrees.ts';

/** The classes of groups, by the attribute that lists their members. */
const CLASSES = Object.entries({
  member: ['group', 'groupOfNames', 'groupOfMembers', 'groupOfEntries'],
  uniqueMember: ['groupOfUniqueNames'],
  memberUid: ['posixGroup'],
});

export const MEMBER_ATTRIBUTES = CLASSES.map(([attribute]) => attribute);
/** Asks for the DN alone. */
export const NO_ATTRIBUTES = ['1.1'];
/** What `asMember` needs of a person. */
export const MEMBERSHIP_ATTRIBUTES = ['uid', 'objectSid', 'primaryGroupID'];

function groupWhere(condition: (memberAttribute: string) => Filter): Filter {
  return anyOf(CLASSES.map(([attribute, classes]) => allOf([ofClass(classes), condition(attribute)])));
}

function ofClass(classes: readonly string[]): Filter {
  return anyOf(classes.map((name) => equals('objectClass', name)));
}

const lacks = (attribute: string): Filter => new NotFilter({ filter: has(attribute) });

// Servers index the class, and often not every attribute of members.
export const IS_GROUP = ofClass(CLASSES.flatMap(([, classes]) => classes));
// Each person may have an empty posixGroup of their own.
export const MAY_HAVE_MEMBERS = groupWhere((attribute) =>
  has(attribute === 'memberUid' ? attribute : 'objectClass'),
);
// A test of an attribute that is hidden from the service account is neither true nor false.
export const IS_READABLE_GROUP = groupWhere((attribute) => anyOf([has(attribute), lacks(attribute)]));
export const IS_EMPTY_GROUP = groupWhere(lacks);

/** The ways in which a group can hold a person. */
export interface Member {
  readonly dn: string;
  readonly uids: readonly string[];
  readonly primaryGroupSid: string | undefined;
}

export function asMember(person: LdapEntry, idAttribute: string): Member {
  const uids = valuesOf(person, valuesOf(person, 'uid').length > 0 ? 'uid' : idAttribute);
  const [sid] = valuesOf(person, 'objectSid');
  const [primaryGroup] = valuesOf(person, 'primaryGroupID');
  return {
    dn: person.dn,
    // Servers compare `memberUid` with its case, and `uid` without.
    uids: [...new Set(uids.flatMap((uid) => [uid, uid.toLowerCase()]))],
    primaryGroupSid: primaryGroup && sid?.replace(/\d+$/, primaryGroup),
  };
}

/** Reads the entries with these DNs. One that does not exist is a fault of `key`. */
export function entriesAt(
  dns: readonly string[],
  key: string,
  filter: Filter,
  attributes = NO_ATTRIBUTES,
): LdapQuery {
  return { filter, filterKey: key, attributes, place: { bases: dns, scope: 'base', key } };
}

export function groupsUnder(bases: readonly string[], key: string, filter: Filter): LdapQuery {
  return { filter, filterKey: key, attributes: NO_ATTRIBUTES, place: { bases, scope: 'sub', key } };
}

export function unreadableGroup(dn: string): StoreFault {
  return new StoreFault('groups.require', `"${dn}" is not a group, or its members may not be read`);
}
