import type { Filter } from 'ldapts';
import { LRUCache } from 'lru-cache';
import { StoreFault } from '../../fault.ts';
import { allOf, anyOf, equals, has } from './conditions.ts';
import { comparableDn, isWithin, parentOf } from './dn.ts';
import { valuesOf } from './entries.ts';
import {
  asMember,
  entriesAt,
  groupsUnder,
  IS_GROUP,
  IS_READABLE_GROUP,
  type Member,
  unreadableGroup,
} from './group-kinds.ts';
import type { LdapEntry } from './replies.ts';
import type { LdapSettings } from './settings.ts';
import type { LdapQuery } from './subtrees.ts';

const LAYOUT_TTL_MS = 60_000;
const MEMBERS_PER_SEARCH = 100;

/** Every match, on whichever connection suits the call. */
export type Find = (query: LdapQuery) => Promise<readonly LdapEntry[]>;

/** Where the configured groups are, with each DN as the server writes it. */
export interface GroupLayout {
  readonly required: readonly string[];
  readonly roleBases: readonly string[];
  /** The subtrees in which nested groups may be. */
  readonly scope: readonly string[];
}

/** Asks the server which groups people are in now. It goes upwards from the person, so a group's size costs nothing. */
export class Groups {
  readonly #settings: LdapSettings;
  readonly #known = new LRUCache<'layout', GroupLayout>({ max: 1, ttl: LAYOUT_TTL_MS });

  constructor(settings: LdapSettings) {
    this.#settings = settings;
  }

  /** Those who are in a required group. Many outsiders cost no more searches than one. */
  async membersAmong(people: readonly LdapEntry[], find: Find): Promise<LdapEntry[]> {
    if (this.#settings.groups.require.length === 0 || people.length === 0) return [...people];
    const layout = await this.layout(find);
    const members = await this.#sift(people, layout, find);
    if (members.length < people.length) await this.#readRequired(find);
    return members;
  }

  /** The DNs of a person's groups under `groups.baseDNs`. */
  async giveRolesTo(person: LdapEntry, find: Find): Promise<string[]> {
    if (this.#settings.groups.baseDNs.length === 0) return [];
    const { scope, roleBases } = await this.layout(find);
    const groups = await this.#above([person], scope, find);
    return [...groups.values()].filter((dn) => roleBases.some((base) => isWithin(dn, base)));
  }

  async layout(find: Find): Promise<GroupLayout> {
    return this.#known.get('layout') ?? this.readLayout(find);
  }

  /** Fails if a configured group or subtree cannot be read. */
  async readLayout(find: Find): Promise<GroupLayout> {
    const required = await this.#readRequired(find);
    const roleBases: string[] = [];
    for (const base of this.#settings.groups.baseDNs) {
      const [entry] = await find(entriesAt([base], 'groups.baseDNs', has('objectClass')));
      if (!entry) throw new StoreFault('groups.baseDNs', `the subtree "${base}" may not be read`);
      roleBases.push(entry.dn);
    }

    const root = await readIfAllowed('', ['namingContexts'], find);
    const contexts = root
      .flatMap((entry) => valuesOf(entry, 'namingContexts'))
      .sort((a, b) => b.length - a.length);
    const widest = new Set<string>();
    for (const dn of [...required, ...roleBases]) {
      const context = contexts.find((candidate) => isWithin(dn, candidate));
      widest.add((await firstReadable([context, parentOf(dn)], find)) ?? dn);
    }
    const layout = { required, roleBases, scope: [...widest] };
    this.#known.set('layout', layout);
    return layout;
  }

  async #readRequired(find: Find): Promise<string[]> {
    const dns: string[] = [];
    for (const dn of this.#settings.groups.require) {
      const [group] = await find(entriesAt([dn], 'groups.require', IS_READABLE_GROUP));
      if (!group) throw unreadableGroup(dn);
      dns.push(group.dn);
    }
    return dns;
  }

  async #sift(people: readonly LdapEntry[], layout: GroupLayout, find: Find): Promise<LdapEntry[]> {
    const groups = await this.#above(people, layout.scope, find);
    if (!layout.required.some((dn) => groups.has(comparableDn(dn)))) return [];
    if (people.length === 1) return [...people];
    const half = Math.ceil(people.length / 2);
    return [
      ...(await this.#sift(people.slice(0, half), layout, find)),
      ...(await this.#sift(people.slice(half), layout, find)),
    ];
  }

  /** The DN of each group that holds any of these people at any depth, by its comparable form. */
  async #above(
    people: readonly LdapEntry[],
    scope: readonly string[],
    find: Find,
  ): Promise<Map<string, string>> {
    const { attribute, groups } = this.#settings;
    const key = groups.require.length > 0 ? 'groups.require' : 'groups.baseDNs';
    const found = new Map<string, string>();
    const waiting = people.map((person) => asMember(person, attribute.uid.value));
    while (waiting.length > 0) {
      const holds = anyOf(waiting.splice(0, MEMBERS_PER_SEARCH).flatMap(waysToHold));
      for (const { dn } of await find(groupsUnder(scope, key, allOf([IS_GROUP, holds])))) {
        if (found.has(comparableDn(dn))) continue;
        found.set(comparableDn(dn), dn);
        waiting.push({ dn, uids: [], primaryGroupSid: undefined });
      }
    }
    return found;
  }
}

function waysToHold({ dn, uids, primaryGroupSid }: Member): Filter[] {
  return [
    equals('member', dn),
    equals('uniqueMember', dn),
    ...uids.map((uid) => equals('memberUid', uid)),
    ...(primaryGroupSid ? [equals('objectSid', primaryGroupSid)] : []),
  ];
}

async function firstReadable(dns: readonly (string | undefined)[], find: Find): Promise<string | undefined> {
  for (const dn of dns) if (dn && (await readIfAllowed(dn, undefined, find)).length > 0) return dn;
  return undefined;
}

// An outage must not pass for a refusal: it would narrow the search, and hide nested groups.
function readIfAllowed(
  dn: string,
  attributes: string[] | undefined,
  find: Find,
): Promise<readonly LdapEntry[]> {
  return find(entriesAt([dn], 'groups', has('objectClass'), attributes)).catch((error) =>
    error instanceof StoreFault && error.key === 'groups' ? [] : Promise.reject(error),
  );
}
