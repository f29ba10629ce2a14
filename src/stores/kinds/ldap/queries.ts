import type { Filter } from 'ldapts';
import { significantDigits, toMsisdn } from '../../../matrix/phone.ts';
import type { Threepid } from '../../../matrix/threepid.ts';
import type { SearchQuery } from '../../../search/query.ts';
import type { Account } from '../../id-mapping.ts';
import { accountRulesOf } from './account-rules.ts';
import { allOf, anyOf, contains, equals, has, startsWith } from './conditions.ts';
import { attributesIn } from './display-names.ts';
import type { EntryKeys } from './entry-keys.ts';
import { fillFilter, parseFilter } from './filter-syntax.ts';
import { MEMBERSHIP_ATTRIBUTES } from './group-kinds.ts';
import type { Naming } from './naming.ts';
import { type LdapSettings, usesGroups } from './settings.ts';
import type { LdapQuery } from './subtrees.ts';
import {
  hasWindowsNames,
  isQualified,
  mayHaveWindowsName,
  WINDOWS_NAME_ATTRIBUTES,
} from './windows-names.ts';

/** What can have a filter of its own. */
export const FEATURES = ['auth', 'directory', 'identity', 'profile'] as const;

type Feature = (typeof FEATURES)[number];

/** Builds each search. A user's text only ever becomes a value in a filter object, so it has no syntax. */
export class LdapQueries {
  readonly #settings: LdapSettings;
  readonly #naming: Naming;
  readonly #keys: EntryKeys;
  readonly #region: string | undefined;
  readonly #addressAttributes: ReadonlyMap<string, string[]>;
  readonly #templates: ReadonlyMap<string, string>;
  /** They say who an entry is, and whether that person counts. */
  readonly #identifying: readonly string[];
  readonly #describing: readonly string[];
  readonly #writtenFilters = new Map<Feature, Filter[]>();

  constructor(settings: LdapSettings, naming: Naming, keys: EntryKeys, region: string | undefined) {
    this.#settings = settings;
    this.#naming = naming;
    this.#keys = keys;
    this.#region = region;
    this.#addressAttributes = new Map(Object.entries(settings.attribute.threepid));
    this.#templates = new Map(Object.entries(settings.identity.medium).filter(([, template]) => template));

    const { attribute, directory } = settings;
    const rules = accountRulesOf(settings.preset);
    const membership = usesGroups(settings) ? MEMBERSHIP_ATTRIBUTES : [];
    this.#identifying = [attribute.uid.value, ...keys.attributes, ...rules.attributes, ...membership];
    this.#describing = [
      ...attributesIn(attribute.name),
      ...Object.values(attribute.threepid).flat(),
      ...directory.attribute.other,
    ];
    for (const feature of FEATURES) {
      const texts = [settings[feature].filter || settings.filter, rules.filter];
      this.#writtenFilters.set(
        feature,
        texts.flatMap((text) => (text ? parseFilter(text) : [])),
      );
    }
  }

  account(feature: 'auth' | 'profile', ...accounts: readonly Account[]): LdapQuery {
    const query = this.#ask(feature, this.#hasNameOf(accounts));
    return this.#mayBeWindowsNames(accounts) ? alsoReading(WINDOWS_NAME_ATTRIBUTES, query) : query;
  }

  /** Whoever has the name, whatever the admin's filters and the preset say. */
  anyHolder(account: Account): LdapQuery {
    return { ...this.account('auth', account), filter: this.#hasNameOf([account]) };
  }

  withKeys(keys: readonly string[]): LdapQuery {
    return this.#ask('auth', anyOf(keys.flatMap((key) => this.#keys.filtersFor(key))));
  }

  /**
   * Asks who holds an address, and not for their names or roles. None for a medium that the directory does not hold.
   * If not `exact`, the matches are only candidates.
   */
  address({ medium, address }: Threepid): (LdapQuery & { exact: boolean }) | undefined {
    const template = this.#templates.get(medium);
    const held = this.#addressAttributes.get(medium) ?? [];
    if (!template && held.length === 0) return undefined;
    const isPhone = medium === 'msisdn';
    const condition = template
      ? fillFilter(template, this.#settings.identity.token, address)
      : anyOf(
          held.flatMap((attribute) =>
            isPhone ? mayBePhone(attribute, address) : equals(attribute, address),
          ),
        );
    const { filter, filterKey } = this.#ask('identity', condition);
    return {
      filter,
      filterKey,
      attributes: [...this.#identifying, ...held],
      exact: Boolean(template) || !isPhone,
    };
  }

  /** A phone in its international form only, which servers compare without spaces and hyphens. */
  plainPhone(msisdn: string): LdapQuery {
    const attributes = this.#addressAttributes.get('msisdn') ?? [];
    return this.#ask('identity', anyOf(attributes.map((attribute) => equals(attribute, `+${msisdn}`))));
  }

  search({ words, threepids }: SearchQuery): LdapQuery {
    const perWord = [...new Set(words)].map((word) =>
      anyOf([
        contains(this.#settings.attribute.uid.value, this.#naming.piecesOf(word)),
        ...this.#textAttributes(threepids).map((attribute) => contains(attribute, [word])),
        ...(threepids ? this.#phoneSearch(word) : []),
      ]),
    );
    return this.#ask('directory', ...perWord);
  }

  /** The matches that rank first, which a search that was cut off may have missed. */
  bestOf({ words, threepids }: SearchQuery, kind: 'exact' | 'prefix'): LdapQuery {
    const phrase = words.join(' ');
    const { uid, name } = this.#settings.attribute;
    const [before, after] = this.#naming.around;
    const wholeId = after ? startsWith(uid.value, before + phrase + after) : equals(uid.value, phrase);
    const filters =
      kind === 'exact'
        ? [wholeId, ...this.#textAttributes(threepids).map((attribute) => equals(attribute, phrase))]
        : [
            startsWith(uid.value, before + phrase),
            ...attributesIn(name).flatMap((part) => [
              startsWith(part, phrase),
              contains(part, [` ${phrase}`]),
            ]),
          ];
    return this.#ask('directory', anyOf(filters));
  }

  everyone(feature: Feature, ...conditions: Filter[]): LdapQuery {
    return this.#ask(feature, ...conditions);
  }

  /** Everyone with an ID, whatever the admin's filters say. */
  unfiltered(...conditions: Filter[]): LdapQuery {
    return { ...this.#ask('auth'), filter: allOf([this.#hasId(), ...conditions]) };
  }

  #ask(feature: Feature, ...conditions: Filter[]): LdapQuery {
    const roles = feature === 'auth' || feature === 'profile' ? [this.#settings.attribute.roles] : [];
    return {
      // Contacts and groups have names and addresses too, and would use up the size limit.
      filter: allOf([...(this.#writtenFilters.get(feature) ?? []), this.#hasId(), ...conditions]),
      filterKey: this.#settings[feature].filter ? `${feature}.filter` : 'filter',
      attributes: [...this.#identifying, ...this.#describing, ...roles],
    };
  }

  #hasNameOf(accounts: readonly Account[]): Filter {
    const values = accounts.flatMap((account) => this.#naming.valuesOf(account));
    const spellings = this.#mayBeWindowsNames(accounts)
      ? accounts.flatMap((account) => account.spellings)
      : [];
    return anyOf([
      ...values.map((value) => equals(this.#settings.attribute.uid.value, value)),
      ...spellings.flatMap(mayHaveWindowsName),
    ]);
  }

  #mayBeWindowsNames(accounts: readonly Account[]): boolean {
    return hasWindowsNames(this.#settings) && accounts.some(isQualified);
  }

  #hasId(): Filter {
    return has(this.#settings.attribute.uid.value);
  }

  #textAttributes(withAddresses: boolean): string[] {
    const { attribute, directory } = this.#settings;
    const addresses = [...this.#addressAttributes].flatMap(([medium, names]) =>
      medium === 'msisdn' ? [] : names,
    );
    return [
      ...attributesIn(attribute.name),
      ...directory.attribute.other,
      ...(withAddresses ? addresses : []),
    ];
  }

  // Phone matching ignores hyphens and spaces, so a word without a digit could match every number.
  #phoneSearch(word: string): Filter[] {
    if (!/^[+(]*\d[\d().-]*$/.test(word)) return [];
    const msisdn = toMsisdn(word, this.#region);
    return (this.#addressAttributes.get('msisdn') ?? []).flatMap((attribute) => [
      contains(attribute, [word]),
      ...(msisdn ? mayBePhone(attribute, msisdn) : []),
    ]);
  }
}

// People put spaces, brackets and dashes anywhere, so ask for the digits in order and sort it out here.
function mayBePhone(attribute: string, msisdn: string): Filter[] {
  return [equals(attribute, `+${msisdn}`), contains(attribute, [...significantDigits(msisdn)])];
}

export function alsoReading(attributes: readonly string[], query: LdapQuery): LdapQuery {
  return { ...query, attributes: [...query.attributes, ...attributes] };
}
