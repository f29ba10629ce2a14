import type { Failure } from '../../federation/federation.ts';
import type { InviteRow } from '../../state/tables.ts';

const FIRST_DELAY_MS = 1000;
const LONGEST_DELAY_MS = 3_600_000;
const PATIENCE_MS = 7 * 86_400_000;
/** The homeserver writes the room's event only after we have answered it, and refuses the invite until then. */
const EVENT_WRITTEN_MS = 2 * 60_000;
/** Other 4xx statuses, such as 404 from a listener without federation, are the admin's to mend. */
const FINAL_STATUSES = [400, 403];

type History = Pick<InviteRow, 'attempts' | 'created_at' | 'resolved_at'>;

/** How long to wait after a delivery that failed. None if it is time to give up. */
export function retryDelayMs(
  { attempts, created_at, resolved_at }: History,
  failure: Failure,
  now: number,
): number | undefined {
  const isRefused = failure.kind === 'refused' && FINAL_STATUSES.includes(failure.status);
  const end = isRefused ? created_at + EVENT_WRITTEN_MS : (resolved_at ?? created_at) + PATIENCE_MS;
  return now < end ? Math.min(FIRST_DELAY_MS * 2 ** attempts, LONGEST_DELAY_MS) : undefined;
}
