import type { Accounts } from '../../accounts/accounts.ts';
import type { UserId } from '../../matrix/user-id.ts';
import { hashOf, randomToken } from '../../state/secrets.ts';
import type { State } from '../../state/state.ts';

const DAY_MS = 86_400_000;
/** Element Android sends Synapse the same token for months, and does not learn from a failed invite that it has expired. */
const GRACE_MS = 365 * DAY_MS;
const STORE_PATIENCE_MS = 1000;

/**
 * The access tokens of the identity service. With a lifetime, a token ends at its `expires_at`. Without one, it
 * is good for a year past that, and a use moves `expires_at` on if a store still has its owner.
 */
export class Tokens {
  readonly #state: State;
  readonly #accounts: Pick<Accounts, 'standingOf'>;
  readonly #lifetimeMs: number;
  readonly #graceMs: number;

  constructor(state: State, accounts: Pick<Accounts, 'standingOf'>, lifetimeMs: number | undefined) {
    this.#state = state;
    this.#accounts = accounts;
    this.#lifetimeMs = lifetimeMs ?? DAY_MS;
    this.#graceMs = lifetimeMs === undefined ? GRACE_MS : 0;
  }

  async issue(userId: UserId): Promise<string> {
    const token = randomToken();
    const row = { token_hash: hashOf(token), user_id: userId, expires_at: Date.now() + this.#lifetimeMs };
    await this.#state.use((db) => db.insertInto('mxgate_tokens').values(row).execute());
    return token;
  }

  /** None if the token is unknown or has ended, or its owner has left. */
  async ownerOf(token: string): Promise<UserId | undefined> {
    const now = Date.now();
    const row = await this.#state.useExisting((db) =>
      db
        .selectFrom('mxgate_tokens')
        .select(['user_id', 'expires_at'])
        .where('token_hash', '=', hashOf(token))
        .where('expires_at', '>', now - this.#graceMs)
        .executeTakeFirst(),
    );
    if (!row) return undefined;

    const standing = await this.#accounts.standingOf(row.user_id, STORE_PATIENCE_MS);
    if (standing?.hasLeft) return undefined;
    if (row.expires_at <= now && standing && !standing.isInDoubt) await this.#renew(token);
    return row.user_id;
  }

  async revoke(token: string): Promise<void> {
    await this.#state.use((db) =>
      db.deleteFrom('mxgate_tokens').where('token_hash', '=', hashOf(token)).execute(),
    );
  }

  async purge(): Promise<void> {
    await this.#state.useExisting((db) =>
      db
        .deleteFrom('mxgate_tokens')
        .where('expires_at', '<=', Date.now() - this.#graceMs)
        .execute(),
    );
  }

  // The token is good either way, and a database that refuses the write has been logged.
  async #renew(token: string): Promise<void> {
    const renewed = { expires_at: Date.now() + this.#lifetimeMs };
    await this.#state
      .use((db) =>
        db.updateTable('mxgate_tokens').set(renewed).where('token_hash', '=', hashOf(token)).execute(),
      )
      .catch(() => {});
  }
}
