import { setTimeout as sleep } from 'node:timers/promises';
import { comparableDn } from './dn.ts';
import { valuesOf } from './entries.ts';
import {
  asMember,
  entriesAt,
  groupsUnder,
  IS_EMPTY_GROUP,
  IS_GROUP,
  MAY_HAVE_MEMBERS,
  MEMBER_ATTRIBUTES,
  unreadableGroup,
} from './group-kinds.ts';
import type { Find, Groups } from './groups.ts';
import type { LdapEntry } from './replies.ts';
import type { LdapSettings } from './settings.ts';
import type { Subtrees } from './subtrees.ts';

const MAX_FRESH_MS = 30_000;
const MAX_STALE_MS = 600_000;
const READ_DEADLINE_MS = 120_000;

interface Members {
  readonly dns: Set<string>;
  readonly uids: Set<string>;
  /** Of the groups themselves, for those whose primary group is one. */
  readonly sids: Set<string>;
  readonly readAt: number;
}

/** Everyone in the required groups, for calls about many people. All of those calls share one reading. */
export class MemberList {
  readonly #settings: LdapSettings;
  readonly #groups: Groups;
  readonly #subtrees: Subtrees;
  #last: Members | undefined;
  #reading:
    | { members: Promise<Members>; controller: AbortController; patience: Promise<unknown> }
    | undefined;

  constructor(settings: LdapSettings, groups: Groups, subtrees: Subtrees) {
    this.#settings = settings;
    this.#groups = groups;
    this.#subtrees = subtrees;
  }

  /** Tells members from outsiders, as they were a moment ago. */
  async test(): Promise<(person: LdapEntry) => boolean> {
    if (this.#settings.groups.require.length === 0) return () => true;
    const { dns, uids, sids } = await this.#current();
    return (person) => {
      const member = asMember(person, this.#settings.attribute.uid.value);
      return (
        dns.has(comparableDn(member.dn)) ||
        member.uids.some((uid) => uids.has(uid)) ||
        (member.primaryGroupSid !== undefined && sids.has(member.primaryGroupSid))
      );
    };
  }

  close(): void {
    this.#reading?.controller.abort();
  }

  async #current(): Promise<Members> {
    const last = this.#last;
    const age = Date.now() - (last?.readAt ?? 0);
    if (last && age < this.#freshMs(last)) return last;

    this.#reading ??= this.#startReading();
    const { members, patience } = this.#reading;
    // A huge group may take longer than one call has. The reading goes on, and serves later calls.
    return last && age < MAX_STALE_MS ? Promise.race([members, patience.then(() => last)]) : members;
  }

  // Even without a cache, a long list is not read again for each hundred people.
  #freshMs({ dns, uids }: Members): number {
    return Math.min(
      Math.max(this.#settings.cache.ttl, Math.floor((dns.size + uids.size) / 100) * 100),
      MAX_FRESH_MS,
    );
  }

  #startReading() {
    const controller = new AbortController();
    const deadline = setTimeout(() => controller.abort(), READ_DEADLINE_MS).unref();
    const members = this.#read(controller.signal);
    members
      .then(
        (read) => (this.#last = read),
        // Whoever asks next must wait for the fault, and not be served the old list.
        () => (this.#last = undefined),
      )
      .finally(() => {
        clearTimeout(deadline);
        this.#reading = undefined;
      });
    return { members, controller, patience: sleep(this.#settings.timeout / 2, undefined, { ref: false }) };
  }

  async #read(signal: AbortSignal): Promise<Members> {
    const find: Find = async (query) => {
      const pages: (readonly LdapEntry[])[] = [];
      for await (const page of this.#subtrees.pages(query, signal)) pages.push(page);
      return pages.flat();
    };
    const { required, scope } = await this.#groups.layout((query) => this.#subtrees.findAll(query, signal));
    // A member's DN does not say whether it is a group.
    const everyGroup = await find(groupsUnder(scope, 'groups.require', MAY_HAVE_MEMBERS));
    const unread = new Map(everyGroup.map(({ dn }) => [comparableDn(dn), dn]));
    for (const dn of required) unread.delete(comparableDn(dn));

    const members = { dns: new Set<string>(), uids: new Set<string>(), sids: new Set<string>() };
    for (let level = required; level.length > 0; ) {
      const nested: string[] = [];
      for (const group of await readGroups(level, find)) {
        for (const sid of valuesOf(group, 'objectSid')) members.sids.add(sid);
        for (const uid of valuesOf(group, 'memberUid')) members.uids.add(uid);
        for (const dn of [...valuesOf(group, 'member'), ...valuesOf(group, 'uniqueMember')].map(
          comparableDn,
        )) {
          members.dns.add(dn);
          const inner = unread.get(dn);
          if (inner) nested.push(inner);
          unread.delete(dn);
        }
      }
      level = nested;
    }
    return { ...members, readAt: Date.now() };
  }
}

/** A group whose members are hidden must not pass for an empty one. */
async function readGroups(dns: readonly string[], find: Find): Promise<readonly LdapEntry[]> {
  const groups = await find(entriesAt(dns, 'groups.require', IS_GROUP, [...MEMBER_ATTRIBUTES, 'objectSid']));
  const filled = groups.filter((group) => MEMBER_ATTRIBUTES.some((name) => valuesOf(group, name).length > 0));
  const bare = without(dns, filled);
  const empty = bare.length > 0 ? await find(entriesAt(bare, 'groups.require', IS_EMPTY_GROUP)) : [];
  const [hidden] = without(bare, empty);
  if (hidden) throw unreadableGroup(hidden);
  return groups;
}

function without(dns: readonly string[], entries: readonly LdapEntry[]): string[] {
  const found = new Set(entries.map(({ dn }) => comparableDn(dn)));
  return dns.filter((dn) => !found.has(comparableDn(dn)));
}
