import { setTimeout as sleep } from 'node:timers/promises';
import type { Failure, Federation } from '../../federation/federation.ts';
import { signJson } from '../../matrix/signed-json.ts';
import { domainOf } from '../../matrix/user-id.ts';
import type { Logger } from '../../observability/logger.ts';
import { RepeatFilter } from '../../observability/repeat-filter.ts';
import type { InviteRow } from '../../state/tables.ts';
import type { SigningKeys } from '../keys/signing-keys.ts';
import type { InviteTable } from './invite-table.ts';
import { retryDelayMs } from './retry.ts';

export const ONBIND = '/_matrix/federation/v1/3pid/onbind';
const VERSION = '/_matrix/federation/v1/version';

const PARALLEL_DELIVERIES = 8;
/** If a process dies while it delivers, another takes over after this. No call lasts as long. */
const CLAIM_MS = 2 * 60_000;
const MISSING_KEY_MS = 60_000;
const ONBIND_DEADLINE_MS = 60_000;
const PROMPT_MS = 250;
const CATCH_UP_MS = 4000;

export interface DeliveryOptions {
  invites: InviteTable;
  keys: SigningKeys;
  signer: string;
  callHomeserver: Federation['callHomeserver'];
  log: Logger;
}

/** Makes the function that delivers some of the invites that are due. */
export function createDelivery({
  invites,
  keys,
  signer,
  callHomeserver,
  log,
}: DeliveryOptions): () => Promise<void> {
  const repeats = new RepeatFilter(60_000);

  /**
   * Synapse still works on a request that we have given up on. It drops a repeat that comes afterwards, but two
   * at once make two invites. So a repeat waits until the server answers, and has worked off what was waiting.
   */
  async function obstacleToRepeat(server: string): Promise<Failure | undefined> {
    const start = performance.now();
    const reply = await callHomeserver(server, { path: VERSION });
    if (reply.kind !== 'answered' && reply.kind !== 'refused') return reply;
    if (performance.now() - start > PROMPT_MS) await sleep(CATCH_UP_MS);
    return undefined;
  }

  // One invite a request, as the homeserver gives one verdict on all that it is sent.
  async function deliver(invite: InviteRow): Promise<void> {
    const { token, medium, address, room_id, sender, invitee: mxid, public_key } = invite;
    const key = await (public_key ? keys.withPublicKey(public_key) : keys.current());
    // Signed with another key it would be refused for good, and this one may only be on a volume that is late.
    if (!key) {
      if (repeats.isNew('key'))
        log.warn('Cannot deliver an invite yet: its signing key is missing. Check key.path.');
      return invites.retryLater(invite, MISSING_KEY_MS);
    }
    const signed = signJson({ mxid, token }, signer, key);
    const body = { medium, address, mxid, invites: [{ medium, address, mxid, room_id, sender, signed }] };
    // The inviter's server is in the room and can act at once. The invitee's would only pass it there.
    const server = domainOf(sender);
    const mayBeRepeat = invite.attempts > 0 || (invite.resolved_at ?? 0) <= Date.now() - CLAIM_MS;
    const obstacle = mayBeRepeat ? await obstacleToRepeat(server) : undefined;
    const reply =
      obstacle ?? (await callHomeserver(server, { path: ONBIND, body, deadlineMs: ONBIND_DEADLINE_MS }));
    if (reply.kind === 'answered') {
      await invites.remove(token);
      return log.info({ room: room_id }, 'Delivered an invite');
    }

    const delayMs = retryDelayMs(invite, reply, Date.now());
    if (delayMs === undefined) {
      await invites.remove(token);
      return log.warn({ room: room_id }, `Gave up on delivering an invite to ${server}: ${reply.reason}`);
    }
    await invites.retryLater(invite, delayMs);
    const problem = `Cannot deliver an invite to ${server} yet: ${reply.reason}. Run mxgate doctor.`;
    // A first try may well overtake the room's event.
    if (invite.attempts > 0 && repeats.isNew(problem)) log.warn({ room: room_id }, problem);
  }

  return async () => {
    const claimed = await invites.claim('resolved', PARALLEL_DELIVERIES, CLAIM_MS);
    const outcomes = await Promise.allSettled(claimed.map(deliver));
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  };
}
