import type { UserId } from '../matrix/user-id.ts';
import type { StoreChain } from '../stores/chain.ts';
import type { Lookup, Typed } from '../stores/store.ts';
import type { Identifier } from './read-identifier.ts';
import type { Reading } from './readings.ts';

/** Whom a login is for. `outage` says that a store which was asked could not answer. */
export type Resolved = {
  readonly outage: boolean;
} /** The name that the client declared. It is tried as it is, since some stores know a name only with its password. */ & (
  | { readonly kind: 'name'; readonly userId: UserId; readonly typed: Typed }
  /** An account that another reading led to. `isRenamed` means that its bare name may be someone else's. */
  | { readonly kind: 'found'; readonly userId: UserId; readonly isRenamed: boolean }
  | { readonly kind: 'ambiguous' }
  | { readonly kind: 'not-found' }
);

/** Tries the readings in their order, past every cache. The first that a store knows decides. */
export async function resolveReadings(
  stores: StoreChain,
  identifier: Identifier,
  readings: readonly Reading[],
): Promise<Resolved> {
  let outage = false;
  async function ask(reading: Reading): Promise<Lookup> {
    const answer = await (reading.kind === 'name'
      ? stores.lookupName(reading.userId, reading.typed.spelling)
      : stores.lookup(reading.threepid, 'live', reading.written));
    outage ||= answer.outage;
    return answer.result;
  }

  const [first] = readings;
  const name = identifier.type === 'user' && first?.kind === 'name' ? first : undefined;
  for (const reading of readings.filter((one) => one !== name)) {
    const result = await ask(reading);
    if (result.kind === 'not-found') continue;
    // The declared name wins. It is asked about only now, because most logins have no other reading.
    const named = name && (await ask(name));
    const isSamePerson = named?.kind === 'found' && result.kind === 'found' && named.userId === result.userId;
    if (named && named.kind !== 'not-found' && !isSamePerson) break;
    if (result.kind !== 'found') return { kind: 'ambiguous', outage };
    return { kind: 'found', userId: result.userId, isRenamed: result.name !== undefined, outage };
  }
  return name ? { ...name, outage } : { kind: 'not-found', outage };
}

/** Whether resolving these readings asks a store. */
export function needsLookup(identifier: Identifier, readings: readonly Reading[]): boolean {
  return readings.some(({ kind }) => kind === 'address' || identifier.type !== 'user');
}
