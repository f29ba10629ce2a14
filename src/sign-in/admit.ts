import type { Accounts } from '../accounts/accounts.ts';
import { SynapseModuleError } from '../accounts/synapse-module.ts';
import type { Threepid } from '../matrix/threepid.ts';
import type { UserId } from '../matrix/user-id.ts';
import { decodeLocalpart, isReservedLocalpart, localpartOf } from '../matrix/user-id.ts';
import type { Logger } from '../observability/logger.ts';
import type { Cause, Reason } from '../observability/login-log.ts';
import { RepeatFilter } from '../observability/repeat-filter.ts';
import { Unavailable } from '../state/state.ts';

const MAX_EMAILS_TRIED = 3;

/** A password check that is the same as for any login. */
export type CheckPassword = (
  typed: string,
  password: string,
  signal?: AbortSignal,
) => Promise<
  { cause: Cause } & ({ kind: 'accepted'; person: SignedIn } | { kind: 'refused' | 'outage' | 'throttled' })
>;

interface SignedIn {
  readonly userId: UserId;
  readonly displayName?: string | undefined;
  readonly threepids?: readonly Threepid[] | undefined;
}

export type Claims = {
  readonly sub: string;
  readonly preferred_username: string;
  /** For Synapse, which would escape the `=` in a localpart again. */
  readonly unescaped_username: string;
  readonly name: string | undefined;
  readonly email: string | undefined;
};

export type Admission =
  { kind: 'admitted'; claims: Claims } | { kind: 'refused' | 'throttled' | 'outage' | 'no-account' };

/** `tell` hears once how the sign-in ended. `signal` aborts when the browser leaves. */
export type Admit = (
  typed: string,
  password: string,
  tell?: (cause: Cause) => void,
  signal?: AbortSignal,
) => Promise<Admission>;

export interface AdmitOptions {
  checkPassword: CheckPassword;
  accounts: Accounts;
  log: Logger;
}

/** Decides a sign-in. Here no Synapse module sees the login, so its rules on existing accounts are applied first. */
export function createAdmit({ checkPassword, accounts, log }: AdmitOptions): Admit {
  const { copies, synapse, leaverSteps } = accounts;
  const repeats = new RepeatFilter(60_000);

  async function objectionTo(userId: UserId): Promise<Reason | undefined> {
    // Single sign-on would put a staff number into the guest account of that number.
    if (isReservedLocalpart(localpartOf(userId))) return 'reserved-id';
    if (copies.wasRefused(userId)) return 'account-taken';
    const adopt = copies.adoptionOf(userId);
    if (!adopt) return undefined;
    if ((await copies.keepsPassword(userId)) !== null) return undefined;
    try {
      const status = (await copies.send(userId))?.status;
      if (status === 'linked' || status === 'missing') return undefined;
      return status === undefined || status === 'failed' ? 'homeserver-down' : 'account-taken';
    } catch (error) {
      if (!(error instanceof SynapseModuleError)) throw error;
      // Another homeserver has no such module, and then only `passwordless` needs one.
      if (error.isLacking && adopt === 'all') return undefined;
      if (repeats.isNew(error.message))
        log.error(`First sign-ins fail, because Synapse cannot say whose account it is. ${error.message}`);
      return 'homeserver-down';
    }
  }

  // MAS shows an error page to a new person whose address another account has.
  async function isOnlyHolder(userId: UserId, email: Threepid): Promise<boolean> {
    const answers = await Promise.all(accounts.stores.map(({ lookup }) => lookup?.(email, 'live')));
    if (
      !answers.every(
        (answer) =>
          !answer || answer.kind === 'not-found' || (answer.kind === 'found' && answer.userId === userId),
      )
    )
      return false;
    const inSynapse = await synapse.holderOf(email).catch(() => undefined);
    return inSynapse === undefined || inSynapse.toLowerCase() === userId.toLowerCase();
  }

  async function claimsOf({ userId, displayName, threepids = [] }: SignedIn): Promise<Claims> {
    const sub = localpartOf(userId);
    let email: string | undefined;
    for (const threepid of threepids.filter(({ medium }) => medium === 'email').slice(0, MAX_EMAILS_TRIED)) {
      if (email === undefined && (await isOnlyHolder(userId, threepid))) email = threepid.address;
    }
    return {
      sub,
      preferred_username: sub,
      unescaped_username: decodeLocalpart(sub),
      name: displayName,
      email,
    };
  }

  return async (typed, password, tell, signal) => {
    const verdict = await checkPassword(typed, password, signal);
    if (verdict.kind !== 'accepted') {
      tell?.(verdict.cause);
      return { kind: verdict.kind };
    }

    let { cause } = verdict;
    try {
      const reason = await objectionTo(verdict.person.userId);
      if (reason) {
        cause = { ...cause, reason };
        return { kind: reason === 'homeserver-down' ? 'outage' : 'no-account' };
      }
      // Someone who is back would otherwise find their account locked until the next regular check.
      await leaverSteps.catchUp(verdict.person.userId);
      return { kind: 'admitted', claims: await claimsOf(verdict.person) };
    } catch (error) {
      if (error instanceof Unavailable) cause = { ...cause, reason: 'database-down' };
      throw error;
    } finally {
      tell?.(cause);
    }
  };
}
