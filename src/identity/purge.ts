import type { State } from '../state/state.ts';
import type { Tokens } from './access/tokens.ts';

// For this long a client is told that its session has expired, rather than that there is none.
const SESSION_GRACE_MS = 86_400_000;

/** Deletes the tokens and validation sessions that have expired. Invites see to their own end. */
export async function purgeExpired(state: State, tokens: Tokens): Promise<void> {
  await tokens.purge();
  await state.useExisting(async (db) => {
    await db
      .deleteFrom('mxgate_sessions')
      .where('expires_at', '<=', Date.now() - SESSION_GRACE_MS)
      .execute();
  });
}
