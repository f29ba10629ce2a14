import type { LeaverStep } from '../accounts/leaver-steps.ts';
import { localpartOf } from '../matrix/user-id.ts';
import type { Logger } from '../observability/logger.ts';
import type { AdminApi } from './admin-api.ts';

const ASKED = 'asked ';
/** A lock from within this time of our request is ours, even if the reply never came. It allows for two clocks. */
const ASKED_WINDOW_MS = 60_000;

/**
 * Locks a leaver's account in MAS, and unlocks it when they return. The note holds the time of our lock, so that
 * a lock which an admin set, before or after ours, is never lifted.
 */
export function lockStep(api: AdminApi, log: Logger): LeaverStep {
  return {
    id: 'mas-lock',
    description: 'lock the MAS account of someone who has left',

    async apply(userId, _, saveNote) {
      const user = await api.findUser(localpartOf(userId));
      if (!user || user.lockedAt) return;
      await saveNote(ASKED + new Date().toISOString());
      const { lockedAt } = await api.setLocked(user, true);
      if (lockedAt) await saveNote(lockedAt);
      log.info({ userId }, `Locked ${userId} in MAS, because the person has left.`);
    },

    async undo(userId, note) {
      const user = note === null ? undefined : await api.findUser(localpartOf(userId));
      if (!user?.lockedAt || note === null || !isOurLock(user.lockedAt, note)) return;
      await api.setLocked(user, false);
      log.info({ userId }, `Unlocked ${userId} in MAS, because the person is back.`);
    },
  };
}

// MAS's reply to a lock has more digits of the time than its database keeps.
function isOurLock(lockedAt: string, note: string): boolean {
  const isUnconfirmed = note.startsWith(ASKED);
  const apart = Math.abs(Date.parse(lockedAt) - Date.parse(note.replace(ASKED, '')));
  return apart <= (isUnconfirmed ? ASKED_WINDOW_MS : 1);
}
