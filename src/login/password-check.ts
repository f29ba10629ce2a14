import { hash } from 'node:crypto';
import { LimitExceeded } from '../matrix/errors.ts';
import type { JsonObject } from '../matrix/json.ts';
import { type Threepid, threepidKey } from '../matrix/threepid.ts';
import { localUserId, type UserId } from '../matrix/user-id.ts';
import { PASSWORD_LOGIN } from '../modules/auth-checkers.ts';
import type { Admitted, ModuleAuth, ModuleVerdict } from '../modules/module-auth.ts';
import type { Logger } from '../observability/logger.ts';
import type { Metrics } from '../observability/metrics.ts';
import { RepeatFilter } from '../observability/repeat-filter.ts';
import type { StoreChain } from '../stores/chain.ts';
import type { Typed } from '../stores/store.ts';
import type { FailureThrottle } from './failure-throttle.ts';
import { threepidOf } from './read-identifier.ts';
import type { RecentChecks } from './recent-checks.ts';
import { type AuthSettings, isLoginMedium } from './settings.ts';

export type PasswordVerdict =
  { kind: 'accepted'; person: Admitted } | { kind: 'refused' } | { kind: 'outage' };

interface Attempt {
  verdict: PasswordVerdict;
  /** Whether it counts against the throttle. */
  isGuess: boolean;
}

const REFUSED = { kind: 'refused' } as const;

export interface PasswordCheckOptions {
  settings: AuthSettings;
  domain: string;
  region: string | undefined;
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

  /** `typed` is a user name or ID in any case. @throws LimitExceeded */
  async byName(typed: string, password: string, typedAs: Typed['as']): Promise<PasswordVerdict> {
    const userId = localUserId(typed, this.#options.domain);
    return this.#conclude(
      userId && password !== '' ? await this.#byUserId(userId, password, typedAs) : REFUSED,
    );
  }

  /** A login type that a module brought. @throws LimitExceeded */
  async byLoginType(typed: string, type: string, fields: JsonObject): Promise<PasswordVerdict> {
    const { domain, modules } = this.#options;
    const userId = localUserId(typed, domain);
    if (!userId || type === PASSWORD_LOGIN) return this.#conclude(REFUSED);
    return this.#conclude(
      await this.#throttled(userId, async () =>
        attemptOf((await modules.byLoginType(type, userId, fields)) ?? REFUSED),
      ),
    );
  }

  /** @throws LimitExceeded */
  async byAddress(typed: Threepid, password: string): Promise<PasswordVerdict> {
    const { settings, region, modules } = this.#options;
    const threepid = threepidOf({ type: 'thirdparty', ...typed }, [], region);
    if (!threepid || password === '' || !isLoginMedium(settings, threepid.medium))
      return this.#conclude(REFUSED);
    if (!modules.checksAddresses) return this.#conclude(await this.#byHolder(threepid, password));

    // No account is known yet, so the address is what is throttled.
    const attempt = async (): Promise<Attempt> => {
      const decided = await modules.byAddress(threepid, password);
      if (decided) return attemptOf(decided);
      const verdict = await this.#byHolder(threepid, password);
      return { verdict, isGuess: verdict.kind !== 'accepted' };
    };
    return this.#conclude(await this.#throttled(hash('sha256', threepidKey(threepid)), attempt));
  }

  async #byHolder(threepid: Threepid, password: string): Promise<PasswordVerdict> {
    const { domain, stores } = this.#options;
    const { result, outage } = await stores.lookup(threepid, 'live');
    const userId = result.kind === 'found' ? localUserId(result.userId, domain) : undefined;
    if (userId) return this.#byUserId(userId, password, 'id');
    return { kind: result.kind === 'not-found' && outage ? 'outage' : 'refused' };
  }

  async #byUserId(userId: UserId, password: string, typedAs: Typed['as']): Promise<PasswordVerdict> {
    const { modules, checks } = this.#options;
    const verdict = await this.#throttled(userId, async () => {
      const decided = await modules.byLoginType(PASSWORD_LOGIN, userId, { password });
      return decided ? attemptOf(decided) : this.#askStores(userId, password, typedAs);
    });
    await checks.note(userId, verdict.kind === 'outage');
    return verdict;
  }

  async #askStores(userId: UserId, password: string, typedAs: Typed['as']): Promise<Attempt> {
    const { stores, modules } = this.#options;
    const { result, outage } = await stores.authenticate(userId, password, { as: typedAs });
    if (result.kind === 'accepted') return { verdict: result, isGuess: false };
    return {
      verdict: { kind: outage && result.kind !== 'ambiguous' ? 'outage' : 'refused' },
      // One store being down must not give free guesses at the others, or at a module.
      isGuess: !(result.kind === 'not-found' && outage) || modules.checksPasswords,
    };
  }

  async #throttled(key: string, attempt: () => Promise<Attempt>): Promise<PasswordVerdict> {
    const { verdict } = await this.#options.throttle
      .run(key, attempt, ({ isGuess }) => isGuess)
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
