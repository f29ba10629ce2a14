import type { Denial } from '../../source.ts';
import { accountRulesOf } from './account-rules.ts';
import { parseFilter } from './filter-syntax.ts';
import { entriesAt } from './group-kinds.ts';
import type { Find, Groups } from './groups.ts';
import type { LdapEntry } from './replies.ts';
import type { LdapSettings } from './settings.ts';
import { hasWindowsNames } from './windows-names.ts';

type Exclusion = Pick<Denial, 'reason' | 'rule'>;

/** The same store, but with everyone in it. */
export function withoutFilters(settings: LdapSettings): LdapSettings {
  return {
    ...settings,
    preset: undefined,
    activeDirectory: hasWindowsNames(settings),
    filter: '',
    auth: { ...settings.auth, filter: '' },
    identity: { ...settings.identity, filter: '' },
  };
}

/** The first rule that keeps an entry out of a feature. `key` is the store's own config key. */
export async function exclusionOf(
  entry: LdapEntry,
  feature: 'auth' | 'identity',
  { settings, key, groups }: { settings: LdapSettings; key: string; groups: Groups },
  find: Find,
): Promise<Exclusion | undefined> {
  const rules = accountRulesOf(settings.preset);
  const fails = async (filter: string | undefined): Promise<boolean> =>
    !!filter && (await find(entriesAt([entry.dn], 'filter', parseFilter(filter)))).length === 0;

  const bar = rules.barOn(entry, Date.now());
  if (bar) return { reason: 'disabled', rule: bar };

  if (await fails(settings[feature].filter || settings.filter)) return outsideFilter(settings, key, feature);
  if (await fails(rules.filter)) return { reason: 'filtered-out', rule: `${key}.preset: ${rules.filter}` };

  if ((await groups.membersAmong([entry], find)).length === 0) return outsideGroups(settings, key);
  return rules.isLockedOut?.(entry) ? { reason: 'locked' } : undefined;
}

export function outsideFilter(settings: LdapSettings, key: string, feature: 'auth' | 'identity'): Exclusion {
  const own = settings[feature].filter;
  const rule = own ? `${key}.${feature}.filter: ${own}` : `${key}.filter: ${settings.filter}`;
  return { reason: 'filtered-out', rule };
}

export function outsideGroups({ groups }: LdapSettings, key: string): Exclusion {
  return { reason: 'not-in-group', rule: `${key}.groups.require: ${groups.require.join('; ')}` };
}
