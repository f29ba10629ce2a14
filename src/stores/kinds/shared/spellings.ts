import type { Account } from '../../id-mapping.ts';
import { isAccepted, type Source } from '../../source.ts';

/**
 * For a back end that is promised names in lower case. Only a name beyond ASCII is also asked for in other spellings,
 * and in few, since each may be one more wrong password to the back end.
 */
function fewSpellingsOf(account: Account): Account[] {
  const { name, written } = account;
  const spellings = /\P{ASCII}/u.test(name)
    ? new Set([name, written, written.normalize('NFC'), written.normalize('NFD')])
    : [name];
  return [...spellings].flatMap((spelling) => {
    const respelled = account.of({ name: spelling });
    return respelled ? { ...respelled, name: spelling } : [];
  });
}

/** Asks for each spelling in turn, and gives the first answer that is no miss, or else the first. */
export async function firstHit<Spelling, Answer>(
  spellings: readonly Spelling[],
  ask: (spelling: Spelling) => Promise<Answer>,
  isHit: (answer: Answer) => boolean,
  none: Answer,
): Promise<Answer> {
  let first: Answer | undefined;
  for (const spelling of spellings) {
    const answer = await ask(spelling);
    if (isHit(answer)) return answer;
    first ??= answer;
  }
  return first ?? none;
}

/** A source whose back end gets a name and compares it by its own rules, asked in a few spellings. */
export function withFewSpellings(source: Source): Source {
  const { authenticate, profile } = source;
  return {
    ...source,
    authenticate:
      authenticate &&
      ((account, password, signal) =>
        firstHit(
          fewSpellingsOf(account),
          (one) => authenticate(one, password, signal),
          isAccepted,
          'not-found',
        )),
    profile:
      profile &&
      ((account, signal, priority) =>
        firstHit(
          fewSpellingsOf(account).filter(({ userId }) => userId === account.userId),
          (one) => profile(one, signal, priority),
          (entries) => entries === 'unsure' || entries.length > 0,
          [],
        )),
  };
}
