import type { Accounts } from '../accounts/accounts.ts';
import { SynapseModuleError } from '../accounts/synapse-module.ts';
import { LimitExceeded } from '../matrix/errors.ts';
import type { Threepid } from '../matrix/threepid.ts';
import type { UserId } from '../matrix/user-id.ts';
import { decodeLocalpart, isReservedLocalpart, localpartOf } from '../matrix/user-id.ts';
import type { Logger } from '../observability/logger.ts';
import { RepeatFilter } from '../observability/repeat-filter.ts';

const MAX_EMAILS_TRIED = 3;

/** A password check that is the same as for any login. @throws LimitExceeded */
export type CheckPassword = (
  typed: string,
  password: string,
) => Promise<{ kind: 'accepted'; person: SignedIn } | { kind: 'refused' | 'outage' }>;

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

export interface AdmitOptions {
  checkPassword: CheckPassword;
  accounts: Accounts;
  log: Logger;
}

/** Decides a sign-in. Here no Synapse module sees the login, so its rules on existing accounts are applied first. */
export function createAdmit({
  checkPassword,
  accounts,
  log,
}: AdmitOptions): (typed: string, password: string) => Promise<Admission> {
  const { copies, synapse, leaverSteps } = accounts;
  const repeats = new RepeatFilter(60_000);

  async function mayHaveAccount(userId: UserId): Promise<'yes' | 'no-account' | 'outage'> {
    // Single sign-on would put a staff number into the guest account of that number.
    if (isReservedLocalpart(localpartOf(userId))) return 'no-account';
    if (copies.wasRefused(userId)) return 'no-account';
    const adopt = copies.adoptionOf(userId);
    if (!adopt) return 'yes';
    if ((await copies.keepsPassword(userId)) !== null) return 'yes';
    try {
      const status = (await copies.send(userId))?.status;
      if (status === 'linked' || status === 'missing') return 'yes';
      return status === undefined || status === 'failed' ? 'outage' : 'no-account';
    } catch (error) {
      if (!(error instanceof SynapseModuleError)) throw error;
      // Another homeserver has no such module, and then only `passwordless` needs one.
      if (error.isLacking && adopt === 'all') return 'yes';
      if (repeats.isNew(error.message))
        log.error(
          `Refusing a first sign-in, because Synapse cannot say whose account it is. ${error.message}`,
        );
      return 'outage';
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

  return async (typed, password) => {
    try {
      const verdict = await checkPassword(typed, password);
      if (verdict.kind !== 'accepted') return verdict;
      const permission = await mayHaveAccount(verdict.person.userId);
      if (permission !== 'yes') return { kind: permission };
      // Someone who is back would otherwise find their account locked until the next regular check.
      await leaverSteps.catchUp(verdict.person.userId);
      return { kind: 'admitted', claims: await claimsOf(verdict.person) };
    } catch (error) {
      if (error instanceof LimitExceeded) return { kind: 'throttled' };
      throw error;
    }
  };
}
