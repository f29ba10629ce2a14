import { LimitExceeded } from '../../matrix/errors.ts';
import type { Logger } from '../../observability/logger.ts';
import { RepeatFilter } from '../../observability/repeat-filter.ts';
import type { Limits } from '../limits.ts';
import type { Messenger } from '../messages/messenger.ts';

/** Tells an address of its invite. Where no message may go out the invite still stands: only a failed send rejects. */
export function inviteNotifier(messenger: Messenger, limits: Limits, log: Logger): Messenger['sendInvite'] {
  const repeats = new RepeatFilter(3_600_000);

  function leaveUntold(why: string): void {
    if (repeats.isNew(why)) log.warn(`An invite was stored without a message, as ${why}.`);
  }

  return async (to, invitation) => {
    if (!messenger.canSend(to.medium))
      return leaveUntold('no mail server or SMS provider is set up under threepid.medium');
    try {
      await limits.messages('invite', to);
    } catch (error) {
      if (!(error instanceof LimitExceeded)) throw error;
      return leaveUntold('its address has reached rateLimits.messagesPerAddress');
    }
    await messenger.sendInvite(to, invitation);
  };
}
