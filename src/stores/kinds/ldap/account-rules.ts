import { timeOf, valuesOf } from './entries.ts';
import { LOCKOUT_ATTRIBUTES } from './lockouts.ts';
import type { PresetName } from './presets.ts';
import type { LdapEntry } from './replies.ts';

/**
 * How a kind of server marks an account that may not be used. Most of it is judged here and not in a
 * filter: a server that does not know an attribute takes its test, and the negation too, as Undefined.
 */
export interface AccountRules {
  /** Joined to every search, whatever the admin's own filters say. */
  readonly filter?: string;
  readonly attributes: readonly string[];
  isBarred(entry: LdapEntry, now: number): boolean;
  /** After wrong passwords. Anyone can bring that about, so the person keeps their profile and roles. */
  isLockedOut?(entry: LdapEntry): boolean;
}

const DAY_MS = 86_400_000;
const FROM_1601_TO_1970_MS = 11_644_473_600_000;
const UF_LOCKOUT = 0x10;

const NO_RULES: AccountRules = { attributes: [], isBarred: () => false };

const RULES: Record<PresetName, AccountRules> = {
  activedirectory: {
    // Computers and trusts are of the class `user` too, but not of this account type. Bit 2 is "disabled".
    filter: '(&(sAMAccountType=805306368)(!(userAccountControl:1.2.840.113556.1.4.803:=2)))',
    // `lockoutTime` stays set after a lockout has ended. The computed flag does not, but no filter can test it.
    attributes: ['msDS-User-Account-Control-Computed', 'accountExpires'],
    isLockedOut: (entry) => (numberIn(entry, 'msDS-User-Account-Control-Computed') & UF_LOCKOUT) !== 0,
    isBarred(entry, now) {
      // In steps of 100 ns. Both zero and the largest value mean "never".
      const expires = numberIn(entry, 'accountExpires');
      return expires > 0 && expires / 10_000 - FROM_1601_TO_1970_MS <= now;
    },
  },
  openldap: {
    attributes: [...LOCKOUT_ATTRIBUTES, 'pwdStartTime', 'pwdEndTime', 'shadowExpire'],
    isBarred(entry, now) {
      const lastDay = numberIn(entry, 'shadowExpire');
      return (
        // The year 0 is ppolicy's mark for "until an admin unlocks it".
        valuesOf(entry, 'pwdAccountLockedTime').some((time) => time.startsWith('0000')) ||
        (timeOf(entry, 'pwdStartTime') ?? now) > now ||
        hasPassed(entry, 'pwdEndTime', now) ||
        (lastDay > 0 && lastDay * DAY_MS <= now)
      );
    },
  },
  freeipa: {
    attributes: ['nsAccountLock', 'krbPrincipalExpiration'],
    isBarred: (entry, now) =>
      valuesOf(entry, 'nsAccountLock').some((value) => value.toLowerCase() === 'true') ||
      hasPassed(entry, 'krbPrincipalExpiration', now),
  },
  // lldap can neither disable nor lock an account.
  lldap: NO_RULES,
};

export function accountRulesOf(preset: PresetName | undefined): AccountRules {
  return preset ? RULES[preset] : NO_RULES;
}

function numberIn(entry: LdapEntry, attribute: string): number {
  return Number(valuesOf(entry, attribute)[0] ?? 0);
}

function hasPassed(entry: LdapEntry, attribute: string, now: number): boolean {
  return (timeOf(entry, attribute) ?? Number.POSITIVE_INFINITY) <= now;
}
