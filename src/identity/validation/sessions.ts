import { randomInt } from 'node:crypto';
import { MatrixError } from '../../matrix/errors.ts';
import type { Threepid } from '../../matrix/threepid.ts';
import { hashOf, randomToken } from '../../state/secrets.ts';
import type { State } from '../../state/state.ts';
import type { SessionRow } from '../../state/tables.ts';

const LIFETIME_MS = 86_400_000;
const MAX_GUESSES = 5;
const CODE_DIGITS = 8;

export interface SessionKey {
  readonly sid: string;
  readonly clientSecret: string;
}

export interface TokenRequest {
  readonly threepid: Threepid;
  readonly clientSecret: string;
  readonly sendAttempt: number;
  readonly nextLink: string | undefined;
}

/** @see https://spec.matrix.org/latest/identity-service-api/#establishing-associations */
export class Sessions {
  readonly #state: State;

  constructor(state: State) {
    this.#state = state;
  }

  /** The session, if this attempt has had its message already. */
  async repeatOf({ threepid, clientSecret, sendAttempt }: TokenRequest): Promise<string | undefined> {
    const row = await this.#state.use((db) =>
      db
        .selectFrom('mxgate_sessions')
        .select('sid')
        .where((row) => row.and({ ...threepid, secret_hash: hashOf(clientSecret) }))
        .where('send_attempt', '>=', sendAttempt)
        .where('expires_at', '>', Date.now())
        .executeTakeFirst(),
    );
    return row?.sid;
  }

  /** Starts a session, or gives one a new token. If `send` fails, the attempt does not count and the last token holds. */
  async issueToken(
    request: TokenRequest,
    send: (sid: string, token: string) => Promise<void>,
  ): Promise<string> {
    const { threepid, clientSecret, sendAttempt, nextLink } = request;
    const token = threepid.medium === 'msisdn' ? randomCode() : randomToken(24);
    const fresh = {
      token_hash: tokenHash(clientSecret, token),
      guesses: 0,
      next_link: nextLink ?? null,
      validated_at: null,
      expires_at: Date.now() + LIFETIME_MS,
    };
    const identity = { ...threepid, secret_hash: hashOf(clientSecret) };
    const before = await this.#state.use((db) =>
      db
        .insertInto('mxgate_sessions')
        .values({ sid: randomToken(18), ...identity, ...fresh, token_hash: '', send_attempt: -1 })
        .onConflict((conflict) =>
          conflict.columns(['medium', 'address', 'secret_hash']).doUpdateSet(identity),
        )
        .returningAll()
        .executeTakeFirstOrThrow(),
    );
    const { sid } = before;
    // Of two copies of one request, only the one that changes the row sends a message.
    const { numUpdatedRows } = await this.#state.use((db) =>
      db
        .updateTable('mxgate_sessions')
        .set({ ...fresh, send_attempt: sendAttempt })
        .where('sid', '=', sid)
        .where((row) => row.or([row('send_attempt', '<', sendAttempt), row('expires_at', '<=', Date.now())]))
        .executeTakeFirst(),
    );
    if (numUpdatedRows > 0n)
      await send(sid, token).catch((error) => this.#change(sid, before).then(() => Promise.reject(error)));
    return sid;
  }

  /** Validates the session if the token is right, and gives its `next_link`. */
  async submit(key: SessionKey, token: string): Promise<string | undefined> {
    const session = await this.#find(key);
    // Counted before it is judged, so that guesses made in parallel are no cheaper.
    const { numUpdatedRows } = await this.#state.use((db) =>
      db
        .updateTable('mxgate_sessions')
        .set((row) => ({ guesses: row('guesses', '+', 1) }))
        .where('sid', '=', key.sid)
        .where('guesses', '<', MAX_GUESSES)
        .executeTakeFirst(),
    );
    if (numUpdatedRows === 0n)
      throw new MatrixError(400, 'M_SESSION_EXPIRED', 'Too many wrong tokens. Ask for a new one');
    if (tokenHash(key.clientSecret, token) !== session.token_hash)
      throw new MatrixError(400, 'M_TOKEN_INCORRECT', 'The token is wrong');

    const validatedAt = session.validated_at ?? Date.now();
    await this.#change(key.sid, {
      guesses: 0,
      validated_at: validatedAt,
      expires_at: validatedAt + LIFETIME_MS,
    });
    return session.next_link ?? undefined;
  }

  async validated(key: SessionKey): Promise<{ threepid: Threepid; validatedAt: number }> {
    const { medium, address, validated_at } = await this.#find(key);
    if (validated_at === null)
      throw new MatrixError(400, 'M_SESSION_NOT_VALIDATED', 'The address has not been confirmed yet');
    return { threepid: { medium, address }, validatedAt: validated_at };
  }

  async #find({ sid, clientSecret }: SessionKey): Promise<SessionRow> {
    const session = await this.#state.useExisting((db) =>
      db
        .selectFrom('mxgate_sessions')
        .selectAll()
        .where((row) => row.and({ sid, secret_hash: hashOf(clientSecret) }))
        .executeTakeFirst(),
    );
    if (!session)
      throw new MatrixError(404, 'M_NO_VALID_SESSION', 'No session has that sid and client_secret');
    if (session.expires_at <= Date.now())
      throw new MatrixError(400, 'M_SESSION_EXPIRED', 'The session has expired');
    return session;
  }

  async #change(sid: string, changes: Partial<SessionRow>): Promise<void> {
    await this.#state.use((db) =>
      db.updateTable('mxgate_sessions').set(changes).where('sid', '=', sid).execute(),
    );
  }
}

function randomCode(): string {
  return String(randomInt(10 ** CODE_DIGITS)).padStart(CODE_DIGITS, '0');
}

// The hash of a short code alone could be reversed by trying every code.
function tokenHash(clientSecret: string, token: string): string {
  return hashOf(`${clientSecret} ${token}`);
}
