import type { Filter } from 'ldapts';
import { LRUCache } from 'lru-cache';
import type { Account } from '../../id-mapping.ts';
import { typeOf } from './attribute-types.ts';
import { equals, has } from './conditions.ts';
import { isWithin } from './dn.ts';
import { valuesOf } from './entries.ts';
import type { LdapEntry } from './replies.ts';
import type { LdapSettings } from './settings.ts';
import type { Subtrees } from './subtrees.ts';

export const WINDOWS_NAME_ATTRIBUTES = ['sAMAccountName', 'userPrincipalName'];

const DOMAINS_TTL_MS = 600_000;

export function hasWindowsNames({ preset, activeDirectory, attribute }: LdapSettings): boolean {
  return preset === 'activedirectory' || activeDirectory || typeOf(attribute.uid.value) === 'samaccountname';
}

export function isQualified({ name }: Pick<Account, 'name'>): boolean {
  return /[@\\]/.test(name);
}

/** Finds whom `kim@domain` or `DOMAIN\kim` may mean. Whether the domain is theirs is judged afterwards. */
export function mayHaveWindowsName(name: string): Filter[] {
  const login = /^[^\\]+\\(.+)$/s.exec(name)?.[1] ?? /^(.+)@[^@]+$/s.exec(name)?.[1];
  return login ? [equals('sAMAccountName', login), equals('userPrincipalName', name)] : [];
}

/** The names by which Windows lets people log in. */
export class WindowsNames {
  readonly #subtrees: Subtrees;
  readonly #known = new LRUCache<'domains', LdapEntry[]>({ max: 1, ttl: DOMAINS_TTL_MS });

  constructor(subtrees: Subtrees) {
    this.#subtrees = subtrees;
  }

  /** The names of each entry, in the same order. */
  async of(entries: readonly LdapEntry[], signal: AbortSignal): Promise<string[][]> {
    if (entries.length === 0) return [];
    const domains = this.#known.get('domains') ?? (await this.#readDomains(signal));
    const principals = entries.flatMap((entry) => valuesOf(entry, 'userPrincipalName'));
    const taken = new Set(principals.map((name) => name.toLowerCase()));

    return entries.map((entry) => {
      const { dnsNames, shortNames } = domainOf(entry, domains);
      const implied = valuesOf(entry, 'sAMAccountName').flatMap((login) => [
        ...dnsNames.map((domain) => `${login}@${domain}`),
        ...[...shortNames, ...dnsNames].map((domain) => `${domain}\\${login}`),
      ]);
      // As in Windows, one person's userPrincipalName beats the name that another has by default.
      return [
        ...valuesOf(entry, 'userPrincipalName'),
        ...implied.filter((name) => !taken.has(name.toLowerCase())),
      ];
    });
  }

  async #readDomains(signal: AbortSignal): Promise<LdapEntry[]> {
    const domains: LdapEntry[] = [];
    for (const configuration of await this.#subtrees.readRoot('configurationNamingContext', signal)) {
      const search = {
        baseDN: `CN=Partitions,${configuration}`,
        filter: has('nETBIOSName'),
        attributes: ['nCName', 'dnsRoot', 'nETBIOSName'],
      };
      domains.push(...(await this.#subtrees.readElsewhere(search, signal)));
    }
    if (domains.length > 0) this.#known.set('domains', domains);
    return domains;
  }
}

// A global catalog holds several domains, and a child domain's DN ends with its parent's.
function domainOf({ dn }: LdapEntry, domains: readonly LdapEntry[]) {
  const rootOf = (domain: LdapEntry): string => valuesOf(domain, 'nCName')[0] ?? '';
  const [domain] = domains
    .filter((candidate) => isWithin(dn, rootOf(candidate)))
    .sort((a, b) => rootOf(b).length - rootOf(a).length);
  return {
    dnsNames: domain ? valuesOf(domain, 'dnsRoot') : [],
    shortNames: domain ? valuesOf(domain, 'nETBIOSName') : [],
  };
}
