import { generateSeed, type SigningKey, signingKeyFromSeed } from '../../matrix/signed-json.ts';
import type { Logger } from '../../observability/logger.ts';
import { errorMessage } from '../../observability/network-error.ts';
import { RepeatFilter } from '../../observability/repeat-filter.ts';
import { SharedSecret } from '../../state/secrets.ts';
import { isInMemory } from '../../state/settings.ts';
import { type State, Unavailable } from '../../state/state.ts';
import { readKeyDirectory } from './key-directory.ts';

const OWN_KEY_ID = 'ed25519:0';

/** The long-term keys: those at `key.path`, and one of our own that is made if there are none. */
export class SigningKeys {
  readonly #path: string | undefined;
  readonly #seed: SharedSecret;
  readonly #log: Logger;
  readonly #repeats = new RepeatFilter();
  #inherited: readonly SigningKey[] = [];
  #own: SigningKey | undefined;

  constructor(path: string | undefined, state: State, log: Logger) {
    this.#path = path === undefined || isInMemory(path) ? undefined : path;
    this.#seed = new SharedSecret(state, 'signing_key', generateSeed);
    this.#log = log;
  }

  /** The key for new signatures. */
  async current(): Promise<SigningKey> {
    const [inherited] = await this.inherited();
    return inherited ?? this.#ownKey(await this.#seed.get());
  }

  async withId(id: string): Promise<SigningKey | undefined> {
    if (id === OWN_KEY_ID) await this.current();
    return this.#find((key) => key.id === id);
  }

  withPublicKey(publicKey: string): Promise<SigningKey | undefined> {
    return this.#find((key) => key.publicKey === publicKey);
  }

  /** The keys at `key.path`. While there are none it looks again each time: a volume may be mounted late. */
  async inherited(): Promise<readonly SigningKey[]> {
    if (this.#path === undefined || this.#inherited.length > 0) return this.#inherited;
    try {
      this.#inherited = await readKeyDirectory(this.#path);
    } catch (error) {
      const problem = `Cannot read the signing keys: ${errorMessage(error)}. Check key.path.`;
      if (this.#repeats.isNew(problem)) this.#log.error(problem);
      throw new Unavailable('signing keys', problem);
    }
    if (this.#inherited.length === 0 && this.#repeats.isNew('none'))
      this.#log.warn(
        `There is no key at ${this.#path}, so mxgate uses one of its own. Correct or remove key.path.`,
      );
    return this.#inherited;
  }

  async #find(isWanted: (key: SigningKey) => boolean): Promise<SigningKey | undefined> {
    const inherited = (await this.inherited()).find(isWanted);
    if (inherited) return inherited;
    const seed = await this.#seed.peek();
    return seed === undefined ? undefined : [this.#ownKey(seed)].find(isWanted);
  }

  #ownKey(seed: string): SigningKey {
    this.#own ??= signingKeyFromSeed(OWN_KEY_ID, seed);
    return this.#own;
  }
}
