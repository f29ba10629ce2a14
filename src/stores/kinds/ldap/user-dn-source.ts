import { StoreFault } from '../../fault.ts';
import type { Account } from '../../id-mapping.ts';
import type { SourceContext } from '../../kind.ts';
import type { Source, Verdict } from '../../source.ts';
import { accountRulesOf } from './account-rules.ts';
import { has } from './conditions.ts';
import { escapeDnValue, firstPairOf } from './dn.ts';
import { toEntry, withRolesOf } from './entries.ts';
import { EntryKeys } from './entry-keys.ts';
import { outsideFilter, outsideGroups } from './exclusions.ts';
import { type Find, Groups } from './groups.ts';
import { namingOf } from './naming.ts';
import { LdapQueries } from './queries.ts';
import type { Replicas } from './replicas.ts';
import type { LdapEntry } from './replies.ts';
import { type LdapSettings, NAME_IN_DN } from './settings.ts';
import { Subtrees } from './subtrees.ts';

/** A directory without a service account. All that is known of a person is what they may read themselves. */
export function userDnSource(
  settings: LdapSettings,
  replicas: Replicas,
  { key, region, log }: SourceContext,
): Source {
  const naming = namingOf(settings);
  const keys = new EntryKeys(settings.attribute.key);
  const queries = new LdapQueries(settings, naming, keys, region);
  const subtrees = new Subtrees(settings, replicas, log);
  const rules = accountRulesOf(settings.preset);

  async function readOwnEntry(dn: string, find: Find): Promise<Verdict> {
    const place = { bases: [dn], scope: 'base', key: 'connection.userDn', label: 'their own entry' } as const;
    const query = { ...queries.everyone('auth'), place };
    // People may see different groups, so nothing is kept from one login to the next.
    const groups = new Groups(settings);
    const holderIn = (held: LdapEntry) => ({ id: toEntry(held, settings, naming).id, key: keys.keyOf(held) });

    const [own] = await find(query);
    if (!own) {
      const [hidden] = await find({ ...query, filter: has(settings.attribute.uid.value) });
      if (hidden)
        return { kind: 'not-found', ...outsideFilter(settings, key, 'auth'), holder: holderIn(hidden) };
      throw new StoreFault(
        'attribute.uid.value',
        `a person's own entry has no ${settings.attribute.uid.value}, or they may not read it`,
      );
    }
    const bar = rules.barOn(own, Date.now());
    if (bar) return { kind: 'not-found', reason: 'disabled', rule: bar, holder: holderIn(own) };
    if ((await groups.membersAmong([own], find)).length === 0)
      return { kind: 'not-found', ...outsideGroups(settings, key), holder: holderIn(own) };
    if (rules.needsNewPassword?.(own, Date.now()))
      return { kind: 'refused', reason: 'password-expired', holder: holderIn(own) };
    const entry = {
      ...toEntry(own, settings, naming),
      key: keys.keyOf(own),
      loginNames: [firstPairOf(own.dn)?.value ?? []].flat(),
    };
    return withRolesOf(await groups.giveRolesTo(own, find), entry);
  }

  return {
    authenticate(account, password, signal) {
      const dn = settings.connection.userDn.split(NAME_IN_DN).join(escapeDnValue(spellingToBind(account)));
      return replicas.asPerson(dn, password, signal, (connection) =>
        readOwnEntry(dn, (query) => subtrees.findOn(connection, query, signal)),
      );
    },
    check: (signal) => replicas.reach(signal),
    advise: async () => [
      {
        problem:
          'With connection.userDn, people can only log in by user name. Login by email address or phone number, search, lookups for invites, profiles, photos and listing are unavailable. mxgate does not notice when someone leaves',
        fix: `If you need those, replace ${key}.connection.userDn with bindDn, bindPassword and baseDNs.`,
      },
    ],
  };
}

// Only one is tried, since each would count towards a lockout. Servers ignore case in a DN, but do not take
// the two letters that `İ` becomes in lower case for that one.
function spellingToBind({ name }: Account): string {
  return name.replaceAll('i\u0307', 'İ');
}
