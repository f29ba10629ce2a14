import type { Logger } from '../observability/logger.ts';
import type { Metrics } from '../observability/metrics.ts';
import type { StoreChain } from '../stores/chain.ts';
import type { OpenModuleStore } from '../stores/kind.ts';
import type { ModuleApi, Stores } from './api/index.ts';
import { ignored } from './callback-table.ts';
import { callbackNamesIn, Registry } from './registry.ts';
import { describeFailure, Runner, withDeadline } from './runner.ts';
import { type ModuleEntry, ModuleError } from './settings.ts';
import { createStoreQueries } from './store-queries.ts';
import { WebClaims } from './web-claims.ts';

const LOAD_DEADLINE_MS = 30_000;

export interface ModuleEnvironment {
  readonly domain: string;
  readonly region: string | undefined;
  readonly log: Logger;
  readonly metrics: Metrics;
}

/** The modules of one config, and all that they registered. */
export class Modules {
  readonly registry: Registry;
  readonly web = new WebClaims();
  /** Modules may supply stores, so the stores come second. */
  stores: StoreChain | undefined;
  readonly #storeTypes = new Map<string, Parameters<ModuleApi['registerStore']>[1]>();
  readonly #closers: (() => Promise<unknown>)[] = [];

  private constructor(domain: string) {
    this.registry = new Registry(domain);
  }

  /** @throws ModuleError */
  static async load(entries: readonly ModuleEntry[], environment: ModuleEnvironment): Promise<Modules> {
    const modules = new Modules(environment.domain);
    for (const [index, entry] of entries.entries()) {
      try {
        await withDeadline(() => modules.#load(entry, environment), LOAD_DEADLINE_MS);
      } catch (error) {
        await modules.close();
        throw new ModuleError(`modules[${index}]: cannot load ${entry.module}: ${describeFailure(error)}`);
      }
    }
    return modules;
  }

  /** @throws ModuleError */
  readonly openStore: OpenModuleStore = async (type, config, key) => {
    const open = this.#storeTypes.get(type);
    if (!open) {
      const known = [...this.#storeTypes.keys()].join(', ') || 'none';
      throw new ModuleError(`${key}.type: no module registers this type of store. Registered: ${known}.`);
    }
    try {
      const { sourceOf } = await import('./supplied-store.ts');
      return sourceOf(await withDeadline(() => open(structuredClone(config)), LOAD_DEADLINE_MS));
    } catch (error) {
      throw new ModuleError(`${key}: cannot open the store: ${describeFailure(error)}`);
    }
  };

  /** Callbacks are not served to a caller that proves nothing but its address. @throws ModuleError */
  requireSecret(secret: string | undefined): void {
    const { names, checkers } = this.registry;
    if (secret === undefined && (names.length > 0 || !checkers.isEmpty))
      throw new ModuleError(
        'internal.secret: is required when a module has callbacks. Make one with: openssl rand -hex 32',
      );
  }

  async close(): Promise<void> {
    for (const close of this.#closers.splice(0).reverse()) await close();
  }

  async #load(entry: ModuleEntry, { domain, region, log, metrics }: ModuleEnvironment): Promise<void> {
    const runner = new Runner(entry, log, metrics);
    let isLoading = true;
    // What came later would be missing from the list of callbacks that Synapse was given.
    function whileLoading<Args extends unknown[]>(add: (...args: Args) => void): (...args: Args) => void {
      return (...args) => {
        if (!isLoading) throw new Error("nothing can be registered after the module's function has ended");
        add(...args);
      };
    }
    const logAt = (level: keyof ModuleApi['log']) => (message: string) => runner.log[level](String(message));

    const api: ModuleApi = {
      serverName: domain,
      stores: this.#queries(domain, region),
      log: { debug: logAt('debug'), info: logAt('info'), warn: logAt('warn'), error: logAt('error') },
      register: whileLoading((callbacks) => this.registry.add(runner, callbacks)),
      registerWebResource: whileLoading((path, resource) => this.web.add(runner, path, resource)),
      registerStore: whileLoading((type, open) => {
        if (this.#storeTypes.has(type)) throw new Error(`the store type "${type}" is already registered`);
        this.#storeTypes.set(type, open);
      }),
      onClose: (close) => void this.#closers.push(() => runner.run('onClose', close, ignored)),
    };
    const { importModule } = await import('./import-module.ts');
    const returned = await (await importModule(entry))(api, structuredClone(entry.config));
    if (callbackNamesIn(returned).length > 0)
      throw new Error('it returns its callbacks. Pass them to api.register');
    isLoading = false;
  }

  #queries(domain: string, region: string | undefined): Stores {
    const chain = (): StoreChain => {
      if (!this.stores)
        throw new Error('the stores open once every module has loaded. Ask them from a callback');
      return this.stores;
    };
    return createStoreQueries(chain, domain, region);
  }
}
