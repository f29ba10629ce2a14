import { hash } from 'node:crypto';
import type { LinkIndex } from '../accounts/link-index.ts';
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
import type { Cause } from '../observability/login-log.ts';
import type { Metrics } from '../observability/metrics.ts';
import type { StoreChain } from '../stores/chain.ts';
import type { Typed } from '../stores/store.ts';
import { causeOfAmbiguity, causeOfOutage, isGuess, withInvestigation } from './causes.ts';
import type { FailureThrottle } from './failure-throttle.ts';
import { subjectOf } from './open-logins.ts';
import type { Identifier } from './read-identifier.ts';
import type { Reading } from './readings.ts';
import type { RecentChecks } from './recent-checks.ts';
import { resolveReadings } from './resolve.ts';

/** Whoever asked for the check logs its `cause`, since they may still overrule it. */
export type PasswordVerdict = { cause: Cause } & (
  | { kind: 'accepted'; person: Admitted; isFromStore?: true }
  | { kind: 'refused' | 'outage' }
  | { kind: 'throttled'; error: LimitExceeded }
);

interface Attempt {
  verdict: PasswordVerdict;
  /** Whether it counts against the throttle. */
  counts: boolean;
}

export interface PasswordCheckOptions {
  read(identifier: Identifier): Reading[];
  domain: string;
  stores: StoreChain;
  links: LinkIndex;
  modules: ModuleAuth;
  throttle: FailureThrottle;
  checks: RecentChecks;
  metrics: Metrics;
  afterLogin(person: Admitted): void;
}

/** Decides whether credentials are right. It asks the modules and then the stores, every time. */
export class PasswordCheck {
  readonly #options: PasswordCheckOptions;

  constructor(options: PasswordCheckOptions) {
    this.#options = options;
  }

  /** Takes whatever a person may type: a name, a Matrix ID or an address. `subject` is for `OpenLogins`. */
  async byPassword(
    identifier: Identifier,
    password: string,
    signal?: AbortSignal,
  ): Promise<PasswordVerdict & { subject: string }> {
    const readings = this.#options.read(identifier);
    const verdict =
      password === ''
        ? refusal({ reason: 'empty-password' })
        : await this.#byIdentifier(identifier, readings, password, signal);
    return Object.assign(this.#conclude(verdict), { subject: subjectOf(readings) });
  }

  /** A login type that a module brought. */
  async byLoginType(
    typed: string,
    type: string,
    fields: JsonObject,
    signal?: AbortSignal,
  ): Promise<PasswordVerdict> {
    const { domain, modules } = this.#options;
    const userId = localUserId(typed, domain);
    if (!userId) return this.#conclude(refusal({ reason: 'unknown' }));
    const unknownType = refusal({ reason: 'unknown-login-type' });
    if (type === PASSWORD_LOGIN) return this.#conclude(unknownType);
    const verdict = await this.#throttled(throttleKeyOf(userId), signal, async () => {
      const decided = await modules.byLoginType(type, userId, fields);
      return decided ? attemptOf(decided) : { verdict: unknownType, counts: true };
    });
    return this.#conclude(naming(verdict, () => this.#linkedAccountOf(userId, 'id')));
  }

  #byIdentifier(
    identifier: Identifier,
    readings: readonly Reading[],
    password: string,
    signal: AbortSignal | undefined,
  ): Promise<PasswordVerdict> {
    const { modules } = this.#options;
    const [declared] = readings;
    if (identifier.type === 'user' || declared?.kind !== 'address' || !modules.checksAddresses)
      return this.#byReadings(identifier, readings, password, signal);

    // No account is known yet, so the address is what is throttled.
    return this.#throttled(hash('sha256', threepidKey(declared.threepid)), signal, async () => {
      const decided = await modules.byAddress(declared.threepid, password);
      if (decided) return attemptOf(decided);
      const verdict = await this.#byReadings(identifier, readings, password, signal);
      return { verdict, counts: verdict.kind === 'refused' || verdict.kind === 'outage' };
    });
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
      const { userId, typed, outage } = resolved;
      const verdict = await this.#byUserId(userId, password, typed, readings, signal);
      return naming(
        verdict.kind === 'refused' && outage ? { kind: 'outage', cause: causeOfOutage(outage) } : verdict,
        () => this.#linkedAccountOf(userId, typed.as),
      );
    }
    if (resolved.kind !== 'found') {
      const isOutage = resolved.kind === 'not-found' && resolved.outage;
      return { kind: isOutage ? 'outage' : 'refused', cause: resolved.cause };
    }

    const userId = localUserId(resolved.userId, domain);
    if (!userId) return refusal({ reason: 'unknown' });
    const asId = { kind: 'name', userId, typed: { as: 'id' } } as const;
    return naming(await this.#byUserId(userId, password, asId.typed, [asId], signal), () => userId);
  }

  async #byUserId(
    userId: UserId,
    password: string,
    typed: Typed,
    readings: readonly Reading[],
    signal: AbortSignal | undefined,
  ): Promise<PasswordVerdict> {
    const { modules, checks } = this.#options;
    const verdict = await this.#throttled(throttleKeyOf(userId), signal, async () => {
      const decided = await modules.byLoginType(PASSWORD_LOGIN, userId, { password });
      return decided ? attemptOf(decided) : this.#askStores(userId, password, typed, readings);
    });
    await Promise.all([
      verdict.kind !== 'throttled' && checks.note(userId, verdict.kind === 'outage'),
      verdict.kind !== 'accepted' && checks.noteRefusal(userId, isGuess(verdict.cause)),
    ]);
    return verdict;
  }

  async #askStores(
    userId: UserId,
    password: string,
    typed: Typed,
    readings: readonly Reading[],
  ): Promise<Attempt> {
    const { stores, modules } = this.#options;
    const { result, store, outage, refusal: said } = await stores.authenticate(userId, password, typed);
    if (result.kind === 'accepted') {
      const { person } = result;
      const cause = { reason: 'right-password', store, userId: person.userId } as const;
      return { verdict: { kind: 'accepted', person, isFromStore: true, cause }, counts: false };
    }

    // One store being down must not give free guesses at the others, or at a module.
    const counts = !(result.kind === 'not-found' && outage) || modules.checksPasswords;
    if (result.kind === 'ambiguous') {
      const cause = causeOfAmbiguity(result, store);
      return { verdict: refusal({ ...cause, userId: cause.userId ?? said?.userId }), counts };
    }
    if (outage)
      return {
        verdict: { kind: 'outage', cause: { ...causeOfOutage(outage), userId: said?.userId } },
        counts,
      };
    return { verdict: refusal(withInvestigation(said ?? { reason: 'unknown' }, stores, readings)), counts };
  }

  async #throttled(
    key: string,
    signal: AbortSignal | undefined,
    attempt: () => Promise<Attempt>,
  ): Promise<PasswordVerdict> {
    try {
      return (await this.#options.throttle.run(key, attempt, ({ counts }) => counts, signal)).verdict;
    } catch (error) {
      if (!(error instanceof LimitExceeded)) throw error;
      return {
        kind: 'throttled',
        error,
        cause: { reason: 'throttled', rule: 'rateLimits.passwordFailures' },
      };
    }
  }

  // A name without a link may be anything, even a password that was typed into the wrong field.
  #linkedAccountOf(userId: UserId, typedAs: Typed['as']): UserId | undefined {
    const { links } = this.#options;
    const named = typedAs === 'name' && links.rowsNamed(userId).find(({ status }) => status === 'active');
    return (named || links.of(userId)[0])?.userId;
  }

  #conclude(verdict: PasswordVerdict): PasswordVerdict {
    this.#options.metrics.passwordChecks.inc({ result: verdict.kind });
    if (verdict.kind === 'accepted') this.#options.afterLogin(verdict.person);
    return verdict;
  }
}

export function refusal(cause: Cause): PasswordVerdict {
  return { kind: 'refused', cause };
}

/** Adds the user ID where the store or the module gave none. */
function naming(verdict: PasswordVerdict, known: () => UserId | undefined): PasswordVerdict {
  return verdict.cause.userId ? verdict : { ...verdict, cause: { ...verdict.cause, userId: known() } };
}

function attemptOf(decided: ModuleVerdict): Attempt {
  const { module } = decided;
  if (decided.kind === 'accepted') {
    const { person } = decided;
    const cause = { reason: 'module-accepted', module, userId: person.userId } as const;
    return { verdict: { kind: 'accepted', person, cause }, counts: false };
  }
  // A module may throw on a wrong password, so a failure counts too.
  return decided.kind === 'failed'
    ? { verdict: { kind: 'outage', cause: { reason: 'module-failed', module } }, counts: true }
    : { verdict: refusal({ reason: 'module-refused', module }), counts: true };
}

// Every spelling of a name leads to the same person, so all must share one count.
function throttleKeyOf(userId: UserId): string {
  return `@${encodeLocalpart(comparableName(decodeLocalpart(localpartOf(userId))))}:${domainOf(userId)}`;
}
