import type { Account, IdMapping } from '../id-mapping.ts';
import type { Refusal } from '../refusal.ts';
import { isOn, type StoreSettings } from '../settings.ts';
import type { Denial, Entry, Source, Verdict } from '../source.ts';
import type { Store } from '../store.ts';
import type { CallGuard } from './call-guard.ts';
import type { People } from './people.ts';

/** A source's "no" in its long form. */
export function denialOf(verdict: Exclude<Verdict, Entry>, { name }: Account): Denial {
  if (typeof verdict !== 'string') return verdict;
  if (verdict === 'ambiguous') return { kind: verdict, reason: 'ambiguous', holder: { id: { name } } };
  return { kind: verdict, reason: verdict === 'refused' ? 'wrong-credentials' : 'unknown' };
}

export function refusalOf({ reason, rule, holder }: Omit<Denial, 'kind'>, people: People): Refusal {
  const [person] = holder ? people.from([{ id: holder.id, key: holder.key }]) : [];
  return { reason, rule, userId: person?.userId, key: person?.key };
}

export function whyMissing(
  ask: NonNullable<Source['whyMissing']>,
  settings: StoreSettings,
  { ids, people, guard }: { ids: IdMapping; people: People; guard: CallGuard },
): Store['whyMissing'] {
  return async (sought) => {
    const asked =
      sought.kind === 'name' ? ids.accountTypedAs(sought.userId, sought.typed.spelling) : sought.threepid;
    if (!asked || !isOn(settings, sought.kind === 'name' ? 'auth' : 'identity')) return undefined;
    const typed = 'address' in asked ? [asked.address] : asked.spellings;
    const answer = await guard.run('whyMissing', typed, (signal) => ask(asked, signal));
    return answer && !('kind' in answer) ? refusalOf(answer, people) : undefined;
  };
}
