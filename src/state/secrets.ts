import { createHash, randomBytes } from 'node:crypto';
import type { State } from './state.ts';

/** Text of `0-9`, `a-z`, `A-Z`, `-` and `_` that nobody can guess. */
export function randomToken(bytes = 32): string {
  return randomBytes(bytes).toString('base64url');
}

/** What is stored in place of a token, so that a copy of the database lets nobody in. */
export function hashOf(token: string): string {
  return createHash('sha256').update(token).digest('base64url');
}

/** A value that is made once and never changes. When gateways race to make it, all get the winner's. */
export class SharedSecret {
  readonly #state: State;
  readonly #name: string;
  readonly #make: () => string;
  #known: string | undefined;

  constructor(state: State, name: string, make: () => string) {
    this.#state = state;
    this.#name = name;
    this.#make = make;
  }

  async get(): Promise<string> {
    this.#known ??= await this.#state.use(async (db) => {
      const { value } = await db
        .insertInto('mxgate_secrets')
        .values({ name: this.#name, value: this.#make() })
        .onConflict((conflict) => conflict.column('name').doUpdateSet({ name: this.#name }))
        .returning('value')
        .executeTakeFirstOrThrow();
      return value;
    });
    return this.#known;
  }

  /** The value, if it has been made. */
  async peek(): Promise<string | undefined> {
    if (this.#known) return this.#known;
    const row = await this.#state.useExisting((db) =>
      db.selectFrom('mxgate_secrets').select('value').where('name', '=', this.#name).executeTakeFirst(),
    );
    this.#known ??= row?.value;
    return this.#known;
  }
}
