import { type Adapter, type AdapterPayload, errors } from 'oidc-provider';
import { hashOf } from '../state/secrets.ts';
import type { State } from '../state/state.ts';

/**
 * One kind of the provider's short-lived records, in the state. Only a hash of each ID is kept, so a copy of the
 * database holds no code or token.
 */
export class Records implements Adapter {
  readonly #state: State;
  readonly #kind: string;

  constructor(state: State, kind: string) {
    this.#state = state;
    this.#kind = kind;
  }

  async upsert(id: string, { jti: _, ...payload }: AdapterPayload, expiresInSeconds: number): Promise<void> {
    const values = {
      payload: JSON.stringify(payload),
      grant_id: payload.grantId ?? null,
      uid: payload.uid ?? null,
      expires_at: Date.now() + expiresInSeconds * 1000,
    };
    await this.#state.use((db) =>
      db
        .insertInto('mxgate_oidc_records')
        .values({ kind: this.#kind, id_hash: hashOf(id), ...values })
        .onConflict((conflict) => conflict.columns(['kind', 'id_hash']).doUpdateSet(values))
        .execute(),
    );
  }

  async find(id: string): Promise<AdapterPayload | undefined> {
    const payload = await this.#findBy('id_hash', hashOf(id));
    return payload && { ...payload, jti: id };
  }

  findByUid(uid: string): Promise<AdapterPayload | undefined> {
    return this.#findBy('uid', uid);
  }

  /** Only the device flow has user codes, and it is off. */
  async findByUserCode(): Promise<undefined> {
    return undefined;
  }

  /** The provider looks first and consumes afterwards. So when two redeem one code at once, it is decided here. */
  async consume(id: string): Promise<void> {
    const { numUpdatedRows } = await this.#state.use((db) =>
      db
        .updateTable('mxgate_oidc_records')
        .set({ consumed_at: Date.now() })
        .where((row) => row.and({ kind: this.#kind, id_hash: hashOf(id), consumed_at: null }))
        .executeTakeFirst(),
    );
    if (numUpdatedRows === 0n) throw new errors.InvalidGrant('the code was already used');
  }

  destroy(id: string): Promise<void> {
    return this.#deleteBy('id_hash', hashOf(id));
  }

  revokeByGrantId(grantId: string): Promise<void> {
    return this.#deleteBy('grant_id', grantId);
  }

  async #findBy(column: 'id_hash' | 'uid', value: string): Promise<AdapterPayload | undefined> {
    const row = await this.#state.use((db) =>
      db
        .selectFrom('mxgate_oidc_records')
        .select(['payload', 'consumed_at'])
        .where('kind', '=', this.#kind)
        .where(column, '=', value)
        .where('expires_at', '>', Date.now())
        .executeTakeFirst(),
    );
    return (
      row && {
        ...JSON.parse(row.payload),
        consumed: row.consumed_at ? Math.floor(row.consumed_at / 1000) : undefined,
      }
    );
  }

  async #deleteBy(column: 'id_hash' | 'grant_id', value: string): Promise<void> {
    await this.#state.use((db) =>
      db.deleteFrom('mxgate_oidc_records').where('kind', '=', this.#kind).where(column, '=', value).execute(),
    );
  }
}

export async function purgeRecords(state: State): Promise<void> {
  await state.useExisting((db) =>
    db.deleteFrom('mxgate_oidc_records').where('expires_at', '<=', Date.now()).execute(),
  );
}
