import { isDeepStrictEqual } from 'node:util';
import type { Filter } from 'ldapts';
import type { Advice } from '../../store.ts';
import { anyOf, equals, has } from './conditions.ts';
import { attributesIn } from './display-names.ts';
import { comparableDn, firstPairOf } from './dn.ts';
import { valuesOf } from './entries.ts';
import { parseFilter } from './filter-syntax.ts';
import { NO_ATTRIBUTES } from './group-kinds.ts';
import type { LdapQueries } from './queries.ts';
import type { LdapEntry } from './replies.ts';
import { defaultAttributesOf, type LdapSettings } from './settings.ts';
import type { Subtrees } from './subtrees.ts';
import { mayHaveWindowsName } from './windows-names.ts';

const IS_ACTIVE_DIRECTORY = '1.2.840.113556.1.4.800';
const ENABLED_BUILT_IN_USER =
  '(&(isCriticalSystemObject=TRUE)(sAMAccountType=805306368)(!(userAccountControl:1.2.840.113556.1.4.803:=2)))';

export async function isActiveDirectory(subtrees: Subtrees, signal: AbortSignal): Promise<boolean> {
  return (await subtrees.readRoot('supportedCapabilities', signal)).includes(IS_ACTIVE_DIRECTORY);
}

/** Finds set-ups that work, but probably not as the admin means. */
export class Adviser {
  readonly #settings: LdapSettings;
  readonly #key: string;
  readonly #queries: LdapQueries;
  readonly #subtrees: Subtrees;

  constructor(settings: LdapSettings, key: string, queries: LdapQueries, subtrees: Subtrees) {
    this.#settings = settings;
    this.#key = key;
    this.#queries = queries;
    this.#subtrees = subtrees;
  }

  async onAttributes(signal: AbortSignal): Promise<Advice[]> {
    const checks = writtenAttributes(this.#settings).map(async ([key, attribute]): Promise<Advice[]> => {
      const query = { ...this.#queries.unfiltered(has(attribute)), attributes: NO_ATTRIBUTES };
      if ((await this.#subtrees.findSome(query, 1, signal)).entries.length > 0) return [];
      return [
        {
          problem: `Nobody has the attribute ${attribute}`,
          fix: `Check its spelling in ${this.#key}.${key}, and that the service account may read it.`,
        },
      ];
    });
    return (await Promise.all(checks)).flat();
  }

  async onWhoCounts(signal: AbortSignal): Promise<Advice[]> {
    const { preset, filter, auth, directory } = this.#settings;
    if (preset || filter || (auth.filter && directory.filter)) return [];
    if (!(await isActiveDirectory(this.#subtrees, signal))) return [];
    return [
      {
        problem:
          'The server is Active Directory, and with no preset or filter its groups, computers and disabled people count as users',
        fix: `Set ${this.#key}.preset to activedirectory.`,
      },
    ];
  }

  /** `admitted` finds those who may log in. */
  async onSpecialAccounts(admitted: (condition: Filter) => Promise<LdapEntry[]>): Promise<Advice[]> {
    // Administrator may have been renamed, but its SID always ends in 500.
    const administrators = (await admitted(parseFilter(ENABLED_BUILT_IN_USER))).filter((entry) =>
      valuesOf(entry, 'objectSid')[0]?.endsWith('-500'),
    );
    const fix = `Leave it out with ${this.#key}.groups.require, ${this.#key}.filter or ${this.#key}.connection.baseDNs.`;
    const nameOf = (entry: LdapEntry) => valuesOf(entry, this.#settings.attribute.uid.value)[0];
    return [
      ...administrators.map((entry) => `The domain's Administrator account can log in, as ${nameOf(entry)}`),
      ...(await this.#serviceAccounts(admitted)).map(
        (entry) => `The service account ${this.#settings.connection.bindDn} can log in, as ${nameOf(entry)}`,
      ),
    ].map((problem) => ({ problem, fix }));
  }

  async #serviceAccounts(admitted: (condition: Filter) => Promise<LdapEntry[]>): Promise<LdapEntry[]> {
    const { bindDn } = this.#settings.connection;
    if (bindDn === '') return [];
    const pair = firstPairOf(bindDn);
    if (!pair) return admitted(anyOf([equals('sAMAccountName', bindDn), ...mayHaveWindowsName(bindDn)]));
    const namesakes = await admitted(equals(pair.attribute, pair.value));
    return namesakes.filter(({ dn }) => comparableDn(dn) === comparableDn(bindDn));
  }
}

/** Each attribute with its key, but for defaults: they name attributes that many directories lack. */
function writtenAttributes(settings: LdapSettings): (readonly [key: string, attribute: string])[] {
  const usual = attributesByKey(defaultAttributesOf(settings), []);
  return [...attributesByKey(settings.attribute, settings.directory.attribute.other)].flatMap(
    ([key, attributes]) =>
      isDeepStrictEqual(attributes, usual.get(key))
        ? []
        : attributes.map((attribute) => [key, attribute] as const),
  );
}

function attributesByKey({ name, key, photo, roles, threepid }: LdapSettings['attribute'], other: string[]) {
  return new Map([
    ['attribute.name', attributesIn(name)],
    ['attribute.key', key ? [key] : []],
    ['attribute.photo', photo ? [photo] : []],
    ['attribute.roles', [roles]],
    ...Object.entries(threepid).map(([medium, names]) => [`attribute.threepid.${medium}`, names] as const),
    ['directory.attribute.other', other],
  ]);
}
