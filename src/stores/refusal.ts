import type { UserId } from '../matrix/user-id.ts';

/** The reasons that a back end or a module's store may give of its own accord. */
export const SENT_REASONS = [
  'wrong-password',
  'unknown',
  'disabled',
  'locked',
  'not-in-group',
  'password-expired',
] as const;

export type StoreReason =
  | (typeof SENT_REASONS)[number]
  /** The store does not say whether it knows the name. */
  | 'wrong-credentials'
  | 'no-password'
  | 'restricted'
  | 'filtered-out'
  | 'ambiguous'
  | 'other-name';

/** Why a store said no. It is for the admin, and never changes what a client is told. */
export interface Refusal {
  readonly reason: StoreReason;
  /** Only if the store has such a person. */
  readonly userId?: UserId | undefined;
  readonly key?: string | undefined;
  /** The filter, group or attribute that decided. It holds nothing that a user typed. */
  readonly rule?: string | undefined;
}

const VAGUEST_FIRST: readonly StoreReason[] = ['unknown', 'wrong-credentials', 'wrong-password'];

/** The one that tells the admin more, or else the earlier. */
export function moreTelling<One extends Refusal>(earlier: One | undefined, later: One): One {
  const rank = ({ reason }: Refusal): number =>
    VAGUEST_FIRST.includes(reason) ? VAGUEST_FIRST.indexOf(reason) : VAGUEST_FIRST.length;
  return earlier && rank(earlier) >= rank(later) ? earlier : later;
}
