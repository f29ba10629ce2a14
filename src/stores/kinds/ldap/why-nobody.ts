import type { Filter } from 'ldapts';
import { MismatchFault } from '../../fault.ts';
import { isActiveDirectory } from './advice.ts';
import { anyOf, equals, has } from './conditions.ts';
import { NO_ATTRIBUTES } from './group-kinds.ts';
import { filterOfPreset } from './presets.ts';
import type { LdapQueries } from './queries.ts';
import { defaultAttributesOf, type LdapSettings } from './settings.ts';
import type { LdapQuery, Subtrees } from './subtrees.ts';

const IS_A_PERSON = anyOf([equals('objectClass', 'person'), has('uid')]);

/** Finds the setting that is to blame when `query`, which should match everyone, matches nobody. */
export async function whyNobody(
  query: LdapQuery,
  settings: LdapSettings,
  queries: LdapQueries,
  subtrees: Subtrees,
  signal: AbortSignal,
): Promise<MismatchFault> {
  const exists = async (filter: Filter): Promise<boolean> =>
    (await subtrees.findSome({ ...query, filter, attributes: NO_ATTRIBUTES }, 1, signal)).entries.length > 0;
  const { preset, filter, attribute } = settings;
  const id = attribute.uid.value;
  const hasId = await exists(queries.unfiltered().filter);
  const isOwnFilter =
    query.filterKey !== 'filter' || (filter && filter !== (preset && filterOfPreset(preset)));
  if (hasId && isOwnFilter) return new MismatchFault(query.filterKey, 'the filter matches nobody');
  if (!(await exists(IS_A_PERSON))) return noPeopleFault(settings);

  const isOwnId = id !== defaultAttributesOf(settings).uid.value;
  const isWindows = await isActiveDirectory(subtrees, signal);
  const suitsServer = isWindows ? preset === 'activedirectory' : preset && preset !== 'activedirectory';
  if (!suitsServer && (hasId || !isOwnId) && (isWindows || (await exists(has('uid')))))
    return presetFault(settings, isWindows);
  if (!hasId)
    return new MismatchFault(
      'attribute.uid.value',
      `no entry that the service account can see has the attribute ${id}`,
    );
  return new MismatchFault(
    'filter',
    `the filter of the preset ${preset}, ${filter}, matches nobody`,
    undefined,
    (block) => `Set ${block}.filter to one that matches your people.`,
  );
}

function noPeopleFault({ connection: { baseDNs, baseDn, bindDn } }: LdapSettings): MismatchFault {
  const bases = [...baseDNs, baseDn].filter(Boolean).map((base) => `"${base}"`);
  return new MismatchFault(
    'connection.baseDNs',
    `there are no people under ${bases.join(' or ')}, or ${bindDn ? 'the service account' : 'an anonymous client'} may not see them`,
    undefined,
    (block) =>
      `Set ${block}.connection.baseDNs to the subtree that holds your people. If it is right, ${
        bindDn ? 'let the service account read it' : `set ${block}.connection.bindDn and bindPassword`
      }.`,
  );
}

function presetFault({ preset }: LdapSettings, isWindows: boolean): MismatchFault {
  const cause = preset
    ? `the preset is ${preset}`
    : "no preset is set, so Active Directory's attributes are used";
  return new MismatchFault(
    'preset',
    `nobody is found: ${cause}, but the server is ${isWindows ? '' : 'not '}Active Directory`,
    undefined,
    (block) => `Set ${block}.preset to ${isWindows ? 'activedirectory' : 'openldap, freeipa or lldap'}.`,
  );
}
