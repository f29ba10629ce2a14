import { hash } from 'node:crypto';
import { LimitExceeded } from '../matrix/errors.ts';
import type { JsonObject } from '../matrix/json.ts';
import { comparableName } from '../matrix/name-forms.ts';
import { threepidKey } from '../matrix/threepid.ts';
import {
  decodeLocalpart,
  domainOf,
  encodeLocalpart,
  localpartOf,
  localUserId,
  type UserId,
} from '../matrix/user-id.ts';
import { PASSWORD_LOGIN } from '../modules/auth-checkers.ts';
import type { Admitted, ModuleAuth, ModuleVerdict } from '../modules/module-auth.ts';
import type { Logger } from '../observability/logger.ts';
import type { Metrics } from '../observability/metrics.ts';
import { RepeatFilter } from '../observability/repeat-filter.ts';
import type { StoreChain } from '../stores/chain.ts';
import type { Typed } from '../stores/store.ts';
import type { FailureThrottle } from './failure-throttle.ts';
import type { Identifier } from './read-identifier.ts';
import type { Reading } from './readings.ts';
import type { RecentChecks } from './recent-checks.ts';
import { resolveReadings } from './resolve.ts';

export type PasswordVerdict =
  { kind: 'accepted'; person: Admitted; isFromStore?: true } | { kind: 'refused' } | { kind: 'outage' };

interface Attempt {
  verdict: PasswordVerdict;
  /** Whether it counts against the throttle. */
  isGuess: boolean;
}

const REFUSED = { kind: 'refused' } as const;

export interface PasswordCheckOptions {
  read(identifier: Identifier): Reading[];
  domain: string;
  stores: StoreChain;
  modules: ModuleAuth;
  throttle: FailureThrottle;
  checks: RecentChecks;
  metrics: Metrics;
  log: Logger;
  afterLogin(person: Admitted): void;
}

/** Decides whether credentials are right. It asks the modules and then the stores, every time. */
export class PasswordCheck {
  readonly #options: PasswordCheckOptions;
  readonly #repeats = new RepeatFilter(60_000);

  constructor(options: PasswordCheckOptions) {
    this.#options = options;
  }

  /** Takes whatever a person may type: a name, a Matrix ID or an address. @throws LimitExceeded */
  async byPassword(identifier: Identifier, password: string, signal?: AbortSignal): Promise<PasswordVerdict> {
    const { read, modules } = this.#options;
    const readings = password === '' ? [] : read(identifier);
    const [declared] = readings;
    if (identifier.type === 'user' || declared?.kind !== 'address' || !modules.checksAddresses)
      return this.#conclude(await this.#byReadings(identifier, readings, password, signal));

    // No account is known yet, so the address is what is throttled.
    const attempt = async (): Promise<Attempt> => {
      const decided = await modules.byAddress(declared.threepid, password);
      if (decided) return attemptOf(decided);
      const verdict = await this.#byReadings(identifier, readings, password, signal);
      return { verdict, isGuess: verdict.kind !== 'accepted' };
    };
    return this.#conclude(
      await this.#throttled(hash('sha256', threepidKey(declared.threepid)), signal, attempt),
    );
  }

  /** A login type that a module brought. @throws LimitExceeded */
  async byLoginType(
    typed: string,
    type: string,
    fields: JsonObject,
    signal?: AbortSignal,
  ): Promise<PasswordVerdict> {
    const { domain, modules } = this.#options;
    const userId = localUserId(typed, domain);
    if (!userId || type === PASSWORD_LOGIN) return this.#conclude(REFUSED);
    return this.#conclude(
      await this.#throttled(throttleKeyOf(userId), signal, async () =>
        attemptOf((await modules.byLoginType(type, userId, fields)) ?? REFUSED),
      ),
    );
  }

  async #byReadings(
    identifier: Identifier,
    readings: readonly Reading[],
    password: string,
    signal: AbortSignal | undefined,
  ): Promise<PasswordVerdict> {
    const { domain, stores } = this.#options;
    const resolved = await resolveReadings(stores, identifier, readings);
    if (resolved.kind === 'name') {
      const verdict = await this.#byUserId(resolved.userId, password, resolved.typed, signal);
      return verdict.kind === 'refused' && resolved.outage ? { kind: 'outage' } : verdict;
    }
    const userId = resolved.kind === 'found' ? localUserId(resolved.userId, domain) : undefined;
    if (userId) return this.#byUserId(userId, password, { as: 'id' }, signal);
    return { kind: resolved.kind === 'not-found' && resolved.outage ? 'outage' : 'refused' };
  }

  async #byUserId(
    userId: UserId,
    password: string,
    typed: Typed,
    signal: AbortSignal | undefined,
  ): Promise<PasswordVerdict> {
    const { modules, checks } = this.#options;
    const verdict = await this.#throttled(throttleKeyOf(userId), signal, async () => {
      const decided = await modules.byLoginType(PASSWORD_LOGIN, userId, { password });
      return decided ? attemptOf(decided) : this.#askStores(userId, password, typed);
    });
    await checks.note(userId, verdict.kind === 'outage');
    return verdict;
  }

  async #askStores(userId: UserId, password: string, typed: Typed): Promise<Attempt> {
    const { stores, modules } = this.#options;
    const { result, outage } = await stores.authenticate(userId, password, typed);
    if (result.kind === 'accepted') return { verdict: { ...result, isFromStore: true }, isGuess: false };
    return {
      verdict: { kind: outage && result.kind !== 'ambiguous' ? 'outage' : 'refused' },
      // One store being down must not give free guesses at the others, or at a module.
      isGuess: !(result.kind === 'not-found' && outage) || modules.checksPasswords,
    };
  }

  async #throttled(
    key: string,
    signal: AbortSignal | undefined,
    attempt: () => Promise<Attempt>,
  ): Promise<PasswordVerdict> {
    const { verdict } = await this.#options.throttle
      .run(key, attempt, ({ isGuess }) => isGuess, signal)
      .catch((error) => Promise.reject(this.#noteThrottled(error)));
    return verdict;
  }

  // The account is not named: what people type as their name is sometimes their address, or their password.
  #noteThrottled(error: unknown): unknown {
    if (error instanceof LimitExceeded) {
      this.#options.metrics.passwordChecks.inc({ result: 'throttled' });
      if (this.#repeats.isNew('throttled'))
        this.#options.log.warn('An account has reached rateLimits.passwordFailures');
    }
    return error;
  }

  #conclude(verdict: PasswordVerdict): PasswordVerdict {
    this.#options.metrics.passwordChecks.inc({ result: verdict.kind });
    if (verdict.kind === 'accepted') this.#options.afterLogin(verdict.person);
    return verdict;
  }
}

// A module may throw on a wrong password, so a failure counts too.
function attemptOf(decided: ModuleVerdict): Attempt {
  return {
    verdict: decided.kind === 'failed' ? { kind: 'outage' } : decided,
    isGuess: decided.kind !== 'accepted',
  };
}

// Every spelling of a name leads to the same person, so all must share one count.
function throttleKeyOf(userId: UserId): string {
  return `@${encodeLocalpart(comparableName(decodeLocalpart(localpartOf(userId))))}:${domainOf(userId)}`;
}
