import { wholeMatch } from '../../config/java-regex.ts';
import type { JsonObject } from '../../matrix/json.ts';
import type { UserId } from '../../matrix/user-id.ts';
import type { State } from '../../state/state.ts';
import type { Policies } from './settings.ts';

/** @see https://spec.matrix.org/latest/identity-service-api/#terms-of-service */
export class Terms {
  /** The body of `GET /terms`. */
  readonly published: { policies: JsonObject };
  readonly #state: State;
  readonly #policies: readonly { urls: string[]; paths: RegExp[] | undefined }[];

  constructor(policies: Policies, state: State) {
    const entries = Object.entries(policies).map(([id, { version, terms }]) => [id, { ...terms, version }]);
    this.published = { policies: Object.fromEntries(entries) };
    this.#state = state;
    this.#policies = Object.values(policies).map(({ terms, regexp }) => ({
      urls: Object.values(terms).map(({ url }) => url),
      paths: regexp?.map(wholeMatch),
    }));
  }

  /** A URL that is none of ours is not stored. */
  async accept(userId: UserId, accepted: readonly string[]): Promise<void> {
    const rows = this.#policies
      .flatMap(({ urls }) => urls.filter((url) => accepted.includes(url)))
      .map((url) => ({ user_id: userId, url, accepted_at: Date.now() }));
    if (rows.length === 0) return;
    await this.#state.use((db) =>
      db
        .insertInto('mxgate_accepted_terms')
        .values(rows)
        .onConflict((conflict) => conflict.doNothing())
        .execute(),
    );
  }

  /** Whether the user has accepted every policy that covers the path, each in any one language. */
  async areAccepted(userId: UserId, path: string): Promise<boolean> {
    const needed = this.#policies.filter(({ paths }) => paths?.some((pattern) => pattern.test(path)) ?? true);
    if (needed.length === 0) return true;
    const rows = await this.#state.use((db) =>
      db.selectFrom('mxgate_accepted_terms').select('url').where('user_id', '=', userId).execute(),
    );
    return needed.every(({ urls }) => rows.some(({ url }) => urls.includes(url)));
  }
}
