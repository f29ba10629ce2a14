import { createPrivateKey, generateKeyPair, type JsonWebKey, sign } from 'node:crypto';
import { promisify } from 'node:util';
import { hashOf, randomToken } from '../state/secrets.ts';
import type { State } from '../state/state.ts';
import type { Tables } from '../state/tables.ts';

const REREAD_MS = 5000;
/** A new key is published this long before it signs, so that every process and client can know it by then. */
export const ANNOUNCE_MS = 60_000;
/** A replaced key stays published for longer than any sign-in or token lasts. */
const RETIRE_MS = 3_600_000;
const FIRST_KEY_ID = 'first';

type KeyRow = Tables['mxgate_oidc_keys'];

export interface ProviderKey {
  readonly jwk: JsonWebKey & { kid: string };
  readonly cookieSecret: string;
}

/** The keys that sign tokens and cookies. They are in the state, so any process can take any step. Methods throw `Unavailable`. */
export class ProviderKeys {
  readonly #state: State;
  #read: { rows: Promise<KeyRow[]>; at: number } | undefined;

  constructor(state: State) {
    this.#state = state;
  }

  /** The key that signs, and then the others that are valid. */
  async inUse(): Promise<[ProviderKey, ...ProviderKey[]]> {
    if (!this.#read || performance.now() - this.#read.at > REREAD_MS) {
      const rows = this.#load().catch((error) => {
        this.#read = undefined;
        throw error;
      });
      this.#read = { rows, at: performance.now() };
    }
    const rows = validAmong(await this.#read.rows, Date.now());
    const signing = rows.findLast(({ signs_from }) => signs_from <= Date.now()) ?? rows[0];
    if (!signing) throw new TypeError('There is no key, although one was just made');
    return [keyOf(signing), ...rows.filter((row) => row !== signing).map(keyOf)];
  }

  /** Adds a key. `atOnce` also withdraws all others, which ends the sign-ins in progress. */
  async rotate(atOnce: boolean): Promise<void> {
    const rows = await this.#load();
    const row = await newKey(randomToken(9), atOnce ? Date.now() : Date.now() + ANNOUNCE_MS);
    const kept = atOnce ? [] : validAmong(rows, Date.now()).map(({ id }) => id);
    await this.#state.use(async (db) => {
      await db.insertInto('mxgate_oidc_keys').values(row).execute();
      await db
        .deleteFrom('mxgate_oidc_keys')
        .where('id', 'not in', [row.id, ...kept])
        .execute();
    });
  }

  async signJwt(type: string, claims: object): Promise<string> {
    const [{ jwk }] = await this.inUse();
    const parts = [{ alg: 'RS256', typ: type, kid: jwk.kid }, claims];
    const signed = parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.');
    const signature = sign('sha256', Buffer.from(signed), createPrivateKey({ key: jwk, format: 'jwk' }));
    return `${signed}.${signature.toString('base64url')}`;
  }

  async #load(): Promise<KeyRow[]> {
    const read = (): Promise<KeyRow[]> =>
      this.#state.use((db) =>
        db.selectFrom('mxgate_oidc_keys').selectAll().orderBy('signs_from').orderBy('id').execute(),
      );
    const rows = await read();
    if (rows.length > 0) return rows;
    // When processes race to make the first key, its fixed ID lets only one of them win.
    const first = await newKey(FIRST_KEY_ID, 0);
    await this.#state.use((db) =>
      db
        .insertInto('mxgate_oidc_keys')
        .values(first)
        .onConflict((conflict) => conflict.doNothing())
        .execute(),
    );
    return read();
  }
}

function validAmong(oldestFirst: readonly KeyRow[], now: number): KeyRow[] {
  return oldestFirst.filter((_, index) => (oldestFirst[index + 1]?.signs_from ?? now) + RETIRE_MS > now);
}

function keyOf({ private_jwk, cookie_secret }: KeyRow): ProviderKey {
  return { jwk: JSON.parse(private_jwk), cookieSecret: cookie_secret };
}

async function newKey(id: string, signsFrom: number): Promise<KeyRow> {
  const { privateKey } = await promisify(generateKeyPair)('rsa', { modulusLength: 2048 });
  const jwk = privateKey.export({ format: 'jwk' });
  // Clients remember a key by this ID, so it must differ after a lost database too.
  const kid = hashOf(jwk.n ?? '').slice(0, 16);
  return {
    id,
    private_jwk: JSON.stringify({ ...jwk, kid, alg: 'RS256', use: 'sig' }),
    cookie_secret: randomToken(),
    signs_from: signsFrom,
  };
}
