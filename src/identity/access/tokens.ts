import type { UserId } from '../../matrix/user-id.ts';
import { hashOf, randomToken } from '../../state/secrets.ts';
import type { State } from '../../state/state.ts';

/** The access tokens of the identity service. */
export class Tokens {
  readonly #state: State;
  readonly #lifetimeMs: number;

  constructor(state: State, lifetimeMs: number) {
    this.#state = state;
    this.#lifetimeMs = lifetimeMs;
  }

  async issue(userId: UserId): Promise<string> {
    const token = randomToken();
    const row = { token_hash: hashOf(token), user_id: userId, expires_at: Date.now() + this.#lifetimeMs };
    await this.#state.use((db) => db.insertInto('mxgate_tokens').values(row).execute());
    return token;
  }

  async ownerOf(token: string): Promise<UserId | undefined> {
    const row = await this.#state.useExisting((db) =>
      db
        .selectFrom('mxgate_tokens')
        .select('user_id')
        .where('token_hash', '=', hashOf(token))
        .where('expires_at', '>', Date.now())
        .executeTakeFirst(),
    );
    return row?.user_id;
  }

  async revoke(token: string): Promise<void> {
    await this.#state.use((db) =>
      db.deleteFrom('mxgate_tokens').where('token_hash', '=', hashOf(token)).execute(),
    );
  }
}
