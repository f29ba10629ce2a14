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
  /** What disables the entry, in words for the admin. None if it may be used. */
  barOn(entry: LdapEntry, now: number): string | undefined;
  /** After wrong passwords. Anyone can bring that about, so the person keeps their profile and roles. */
  isLockedOut?(entry: LdapEntry): boolean;
  /** The server accepts the bind all the same. It stops only the login: the person has not left. */
  needsNewPassword?(entry: LdapEntry, now: number): boolean;
}

const DAY_MS = 86_400_000;
const FROM_1601_TO_1970_MS = 11_644_473_600_000;
const UF_DISABLED = 0x2;
const UF_LOCKOUT = 0x10;

const NO_RULES: AccountRules = { attributes: [], barOn: () => undefined };

const RULES: Record<PresetName, AccountRules> = {
  activedirectory: {
    // Computers and trusts are of the class `user` too, but not of this account type. Bit 2 is "disabled".
    filter: '(&(sAMAccountType=805306368)(!(userAccountControl:1.2.840.113556.1.4.803:=2)))',
    // `lockoutTime` stays set after a lockout has ended. The computed flag does not, but no filter can test it.
    attributes: ['msDS-User-Account-Control-Computed', 'accountExpires', 'userAccountControl'],
    isLockedOut: (entry) => (numberIn(entry, 'msDS-User-Account-Control-Computed') & UF_LOCKOUT) !== 0,
    barOn(entry, now) {
      if (numberIn(entry, 'userAccountControl') & UF_DISABLED)
        return 'userAccountControl has the flag "disabled"';
      // In steps of 100 ns. Both zero and the largest value mean "never".
      const expires = numberIn(entry, 'accountExpires');
      return expires > 0 && expires / 10_000 - FROM_1601_TO_1970_MS <= now
        ? 'accountExpires has passed'
        : undefined;
    },
  },
  openldap: {
    attributes: [
      ...LOCKOUT_ATTRIBUTES,
      'pwdStartTime',
      'pwdEndTime',
      'pwdReset',
      'shadowExpire',
      'shadowLastChange',
      'shadowMax',
    ],
    needsNewPassword: (entry, now) => isTrue(entry, 'pwdReset') || hasShadowPasswordLapsed(entry, now),
    barOn(entry, now) {
      // The year 0 is ppolicy's mark for "until an admin unlocks it".
      if (valuesOf(entry, 'pwdAccountLockedTime').some((time) => time.startsWith('0000')))
        return 'pwdAccountLockedTime locks the entry until an admin unlocks it';
      if ((timeOf(entry, 'pwdStartTime') ?? now) > now) return 'pwdStartTime is in the future';
      if (hasPassed(entry, 'pwdEndTime', now)) return 'pwdEndTime has passed';
      const lastDay = numberIn(entry, 'shadowExpire');
      return lastDay > 0 && lastDay * DAY_MS <= now ? 'shadowExpire has passed' : undefined;
    },
  },
  freeipa: {
    attributes: ['nsAccountLock', 'krbPrincipalExpiration', 'krbPasswordExpiration'],
    needsNewPassword: (entry, now) => hasPassed(entry, 'krbPasswordExpiration', now),
    barOn(entry, now) {
      if (isTrue(entry, 'nsAccountLock')) return 'nsAccountLock is true';
      return hasPassed(entry, 'krbPrincipalExpiration', now)
        ? 'krbPrincipalExpiration has passed'
        : undefined;
    },
  },
  // lldap can neither disable nor lock an account.
  lldap: NO_RULES,
};

export function accountRulesOf(preset: PresetName | undefined): AccountRules {
  return preset ? RULES[preset] : NO_RULES;
}

/** Both attributes count days. A last change on day 0 means "change it now". */
function hasShadowPasswordLapsed(entry: LdapEntry, now: number): boolean {
  const [changed = Number.NaN] = valuesOf(entry, 'shadowLastChange').map(Number);
  const [lifetime = -1] = valuesOf(entry, 'shadowMax').map(Number);
  // Many entries are made with 0 in every shadow attribute, to mean that nothing ages.
  if (lifetime === 0) return false;
  return changed === 0 || (changed > 0 && lifetime > 0 && Math.floor(now / DAY_MS) > changed + lifetime);
}

function isTrue(entry: LdapEntry, attribute: string): boolean {
  return valuesOf(entry, attribute).some((value) => value.toLowerCase() === 'true');
}

function numberIn(entry: LdapEntry, attribute: string): number {
  return Number(valuesOf(entry, attribute)[0] ?? 0);
}

function hasPassed(entry: LdapEntry, attribute: string, now: number): boolean {
  return (timeOf(entry, attribute) ?? Number.POSITIVE_INFINITY) <= now;
}
