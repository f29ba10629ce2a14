import { shownName } from '../../accounts/link.ts';
import type { Threepid } from '../../matrix/threepid.ts';
import type { UserId } from '../../matrix/user-id.ts';
import { clauseOf } from '../../observability/login-log.ts';
import { moreTelling, type Refusal } from '../../stores/refusal.ts';
import type { Authentication, Lookup, Sought, Store } from '../../stores/store.ts';
import { describeAnswer } from '../ask-stores.ts';
import { type Timed, timed } from '../with-stores.ts';

/** One question to one store. */
export interface Step {
  readonly store: string;
  readonly ms: number;
  readonly question: string;
  readonly answer: string;
}

/** Records what a login asks of the stores. */
export class Steps {
  readonly taken: Step[] = [];
  readonly passwordAnswers: Timed<Authentication>[] = [];

  /** The same store, watched. */
  watch(store: Store): Store {
    const { authenticate, lookup, lookupName, whyMissing } = store;
    const find = async (whom: string, ask: () => Promise<Lookup>): Promise<Lookup> =>
      this.#note(await timed(store, ask), `Who has ${whom}?`, describeResult);

    return {
      ...store,
      lookup: lookup && ((...asked) => find(describeAddress(asked[0]), () => lookup(...asked))),
      lookupName: lookupName && ((...asked) => find(describeName(asked[0]), () => lookupName(...asked))),
      authenticate:
        authenticate &&
        (async (typed, password, how, tell) => {
          let said: Refusal | undefined;
          const answer = await timed(store, () =>
            authenticate(typed, password, how, (refusal) => {
              said = moreTelling(said, refusal);
              tell?.(refusal);
            }),
          );
          this.passwordAnswers.push(answer);
          return this.#note(answer, `Is this the password of "${shownName(typed)}"?`, (result) =>
            (result.kind === 'refused' || result.kind === 'not-found') && said && said.reason !== 'unknown'
              ? `refused: ${clauseOf(said.reason)}`
              : describeResult(result),
          );
        }),
      whyMissing:
        whyMissing &&
        (async (sought) =>
          this.#note(
            await timed(store, () => whyMissing(sought)),
            `Does a rule hide ${describeSought(sought)}?`,
            (refusal) => (refusal ? `yes: ${clauseOf(refusal.reason)}` : 'none found'),
          )),
    };
  }

  #note<Result>(
    { store, ms, result }: Timed<Result>,
    question: string,
    describe: (result: Result) => string,
  ): Result {
    this.taken.push({ store, ms, question, answer: describe(result) });
    return result;
  }
}

export function describeSought(sought: Sought): string {
  if (sought.kind === 'address') return describeAddress(sought.threepid);
  return sought.typed.as === 'id' ? `the Matrix ID ${sought.userId}` : describeName(sought.userId);
}

function describeName(userId: UserId): string {
  return `the user name "${shownName(userId)}"`;
}

function describeAddress({ medium, address }: Threepid): string {
  return medium === 'msisdn' ? `the phone number +${address}` : `the ${medium} address ${address}`;
}

function describeResult(result: Lookup | Authentication): string {
  return result.kind === 'ambiguous' && result.name
    ? `found, but ${clauseOf('link-conflict')}`
    : describeAnswer(result).join();
}
