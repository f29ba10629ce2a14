import { MatrixError, storeOutage } from '../matrix/errors.ts';
import type { UserId } from '../matrix/user-id.ts';

export type RoleFinder = (userId: UserId) => Promise<{ roles: readonly string[]; outage: boolean }>;

/** @throws MatrixError unless this person may invite by email or phone. */
export type InviterCheck = (sender: UserId) => Promise<void>;

/** None while no role is needed. */
export function createInviterCheck(needed: readonly string[], rolesOf: RoleFinder): InviterCheck | undefined {
  if (needed.length === 0) return undefined;
  return async (sender) => {
    const { roles, outage } = await rolesOf(sender);
    if (roles.some((role) => needed.includes(role))) return;
    throw outage
      ? storeOutage()
      : new MatrixError(403, 'M_FORBIDDEN', 'You may not invite people by email address or phone number');
  };
}
