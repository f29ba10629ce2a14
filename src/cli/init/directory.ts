import type { X509Certificate } from 'node:crypto';
import type { Person } from '../../matrix/person.ts';
import { createLogger } from '../../observability/logger.ts';
import { Metrics } from '../../observability/metrics.ts';
import { configuredStores } from '../../stores/blocks.ts';
import { StoreFault } from '../../stores/fault.ts';
import { has } from '../../stores/kinds/ldap/conditions.ts';
import { Connection } from '../../stores/kinds/ldap/connection.ts';
import { Replicas } from '../../stores/kinds/ldap/replicas.ts';
import { parseServer } from '../../stores/kinds/ldap/server-address.ts';
import { ldapSchema } from '../../stores/kinds/ldap/settings.ts';
import { Subtrees } from '../../stores/kinds/ldap/subtrees.ts';
import { createStore } from '../../stores/wrappers/create-store.ts';
import { table } from '../output.ts';
import { type Recognised, ROOT_ATTRIBUTES, recognise } from './directory-kind.ts';
import { type Choices, settingsOf } from './starting-config.ts';

const PEOPLE_SHOWN = 5;

/** The LDAP server of these choices, reached as the gateway would reach it. Its methods throw a `StoreFault`. */
export class Directory {
  readonly #block;
  readonly #settings;
  readonly #context;

  constructor(choices: Choices) {
    const config = settingsOf(choices);
    const store = configuredStores(config).find(({ kind }) => kind === 'ldap');
    if (!store) throw new Error('no LDAP server was chosen');
    this.#block = store.block;
    this.#settings = ldapSchema.parse(store.written);
    this.#context = {
      key: store.key,
      domain: config.matrix.domain,
      region: config.threepid.defaultRegion,
      log: createLogger('off', process.stderr),
    };
  }

  /** Connects, and sends no password. */
  reach(): Promise<void> {
    return this.#withReplicas((replicas) => replicas.reach(this.#deadline()));
  }

  /** The server's certificate, trusted or not, if it speaks TLS this way. Nothing is sent after the handshake. */
  async certificate(): Promise<X509Certificate | undefined> {
    const { connection: keys } = this.#settings;
    const server = parseServer(keys.host[0] ?? '', keys);
    const connection = await Connection.open(server, { rejectUnauthorized: false }, this.#deadline()).catch(
      () => undefined,
    );
    const certificate = connection?.certificate;
    connection?.abandon(undefined);
    return certificate;
  }

  /** Signs in as the service account, and asks the server what it is. */
  identify(): Promise<Recognised> {
    return this.#withReplicas(async (replicas) => {
      const subtrees = new Subtrees(this.#settings, replicas, this.#context.log);
      const [root] = await subtrees
        .readElsewhere(
          { baseDN: '', scope: 'base', filter: has('objectClass'), attributes: ROOT_ATTRIBUTES },
          this.#deadline(),
        )
        .finally(() => subtrees.close());
      return recognise(root);
    });
  }

  /** Lines that say who could log in, and what `doctor` would warn of. */
  async describePeople(): Promise<string[]> {
    const source = await this.#block.open(this.#context);
    const store = createStore('ldap', source, this.#block, this.#context, new Metrics());
    try {
      const checked = await store.check();
      if (checked.kind === 'down') throw new StoreFault(checked.key, checked.reason);

      const shown: Person[] = [];
      let count = 0;
      const listing = await store.listSearchable?.((page) => {
        shown.push(...page.slice(0, PEOPLE_SHOWN - shown.length));
        count += page.length;
      });
      const advised = await store.advise?.();
      const rows = shown.map(({ userId, displayName = '', threepids }) => [
        userId,
        displayName,
        threepids.find(({ medium }) => medium === 'email')?.address ?? '(no email address)',
      ]);
      return [
        `Found ${count} ${count === 1 ? 'person' : 'people'}${count > shown.length ? ', such as:' : count > 0 ? ':' : '.'}`,
        ...table(rows).map((row) => `  ${row}`),
        ...(shown.some(({ userId }) => userId.includes('='))
          ? ['A user ID writes other letters than a to z as =xx. People still type their usual name.']
          : []),
        ...(listing?.kind === 'down' ? [`Warning: The list is not complete: ${listing.reason}.`] : []),
        ...(advised?.kind === 'found'
          ? advised.advice.map(({ problem, fix }) => `Warning: ${problem}. ${fix}`)
          : []),
      ];
    } finally {
      await store.close();
    }
  }

  async #withReplicas<Result>(use: (replicas: Replicas) => Promise<Result>): Promise<Result> {
    const replicas = await Replicas.open(this.#settings, this.#context);
    return use(replicas).finally(() => replicas.close());
  }

  #deadline(): AbortSignal {
    return AbortSignal.timeout(this.#settings.timeout);
  }
}
