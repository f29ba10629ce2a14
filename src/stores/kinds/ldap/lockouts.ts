import { LRUCache } from 'lru-cache';
import { RepeatFilter } from '../../../observability/repeat-filter.ts';
import type { SourceContext } from '../../kind.ts';
import { timeOf, valuesOf } from './entries.ts';
import { parseFilter } from './filter-syntax.ts';
import type { LdapEntry } from './replies.ts';
import type { Subtrees } from './subtrees.ts';

export const LOCKOUT_ATTRIBUTES = ['pwdAccountLockedTime', 'pwdPolicySubentry'];

const POLICY_TTL_MS = 60_000;

/**
 * Lockouts by OpenLDAP's ppolicy overlay. `pwdAccountLockedTime` stays set until the next good bind, so
 * only the policy can tell whether a lockout has ended.
 */
export class Lockouts {
  readonly #subtrees: Subtrees;
  readonly #context: SourceContext;
  readonly #known = new LRUCache<'policies', LdapEntry[]>({ max: 1, ttl: POLICY_TTL_MS });
  readonly #once = new RepeatFilter();

  constructor(subtrees: Subtrees, context: SourceContext) {
    this.#subtrees = subtrees;
    this.#context = context;
  }

  async withoutLocked(entries: LdapEntry[], signal: AbortSignal): Promise<LdapEntry[]> {
    if (entries.every((entry) => lockedAt(entry) === undefined)) return entries;
    const policies = this.#known.get('policies') ?? (await this.#readPolicies(signal));
    return entries.filter((entry) => {
      const since = lockedAt(entry);
      return since === undefined || since + lockoutMs(entry, policies) <= Date.now();
    });
  }

  async #readPolicies(signal: AbortSignal): Promise<LdapEntry[]> {
    const policies: LdapEntry[] = [];
    for (const baseDN of await this.#subtrees.readRoot('namingContexts', signal)) {
      const filter = parseFilter('(objectClass=pwdPolicy)');
      const attributes = ['pwdLockout', 'pwdLockoutDuration'];
      policies.push(...(await this.#subtrees.readElsewhere({ baseDN, filter, attributes }, signal)));
    }
    if (policies.length === 0 && this.#once.isNew('unreadable')) {
      this.#context.log.warn(
        `mxgate cannot tell when a lockout ends. A locked person stays hidden until their next login by name. Let ${this.#context.key}.connection.bindDn read the pwdPolicy entries.`,
      );
    }
    this.#known.set('policies', policies);
    return policies;
  }
}

function lockedAt(entry: LdapEntry): number | undefined {
  return timeOf(entry, 'pwdAccountLockedTime');
}

// Which policy is the default is hidden in the server's config. Of several, the shortest keeps nobody out
// whom the server lets in.
function lockoutMs(entry: LdapEntry, policies: readonly LdapEntry[]): number {
  const [own] = valuesOf(entry, 'pwdPolicySubentry');
  const named = policies.filter(({ dn }) => dn.toLowerCase() === own?.toLowerCase());
  if (named[0]) return locksOut(named[0]) ? durationMs(named[0]) : 0;
  return Math.min(...policies.filter(locksOut).map(durationMs));
}

function locksOut(policy: LdapEntry): boolean {
  return valuesOf(policy, 'pwdLockout').includes('TRUE');
}

function durationMs(policy: LdapEntry): number {
  return Number(valuesOf(policy, 'pwdLockoutDuration')[0]) * 1000 || Number.POSITIVE_INFINITY;
}
