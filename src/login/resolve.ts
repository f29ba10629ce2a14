import type { UserId } from '../matrix/user-id.ts';
import type { Cause } from '../observability/login-log.ts';
import type { Outage, StoreChain } from '../stores/chain.ts';
import type { Typed } from '../stores/store.ts';
import { causeOfAmbiguity, causeOfOutage, withInvestigation } from './causes.ts';
import type { Identifier } from './read-identifier.ts';
import type { Reading } from './readings.ts';

/** Whom a login is for. `outage` is a store that was asked and could not answer. */
export type Resolved = {
  readonly outage: Outage | undefined;
} /** The name that the client declared. It is tried as it is, since some stores know a name only with its password. */ & (
  | { readonly kind: 'name'; readonly userId: UserId; readonly typed: Typed }
  /** An account that another reading led to. `isRenamed` means that its bare name may be someone else's. */
  | { readonly kind: 'found'; readonly userId: UserId; readonly isRenamed: boolean }
  | { readonly kind: 'ambiguous'; readonly cause: Cause }
  | { readonly kind: 'not-found'; readonly cause: Cause }
);

/** Tries the readings in their order, past every cache. The first that a store knows decides. */
export async function resolveReadings(
  stores: StoreChain,
  identifier: Identifier,
  readings: readonly Reading[],
): Promise<Resolved> {
  let outage: Outage | undefined;
  async function ask(reading: Reading) {
    const answer = await (reading.kind === 'name'
      ? stores.lookupName(reading.userId, reading.typed.spelling)
      : stores.lookup(reading.threepid, 'live', reading.written));
    outage ??= answer.outage;
    return answer;
  }

  const [first] = readings;
  const name = identifier.type === 'user' && first?.kind === 'name' ? first : undefined;
  for (const reading of readings.filter((one) => one !== name)) {
    const { result, store } = await ask(reading);
    if (result.kind === 'not-found') continue;
    // The declared name wins. It is asked about only now, because most logins have no other reading.
    const named = name && (await ask(name)).result;
    const isSamePerson = named?.kind === 'found' && result.kind === 'found' && named.userId === result.userId;
    if (named && named.kind !== 'not-found' && !isSamePerson) break;
    if (result.kind !== 'found') return { kind: 'ambiguous', cause: causeOfAmbiguity(result, store), outage };
    return { kind: 'found', userId: result.userId, isRenamed: result.name !== undefined, outage };
  }
  if (name) return { ...name, outage };
  const cause = outage ? causeOfOutage(outage) : withInvestigation({ reason: 'unknown' }, stores, readings);
  return { kind: 'not-found', cause, outage };
}

/** Whether resolving these readings asks a store. */
export function needsLookup(identifier: Identifier, readings: readonly Reading[]): boolean {
  return readings.some(({ kind }) => kind === 'address' || identifier.type !== 'user');
}
