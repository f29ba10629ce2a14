import { Counter, Gauge, Histogram, Registry } from 'prom-client';

const SECONDS = [0.001, 0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 60];

/** Every label value comes from the code or the config, never from a request, so their number is bounded. */
export class Metrics {
  readonly registry = new Registry();
  /** While nobody can read them, forwarded requests are spared the cost of being counted. */
  isServed = false;

  readonly requests = new Histogram({
    name: 'mxgate_request_duration_seconds',
    help: 'Requests answered, by route and class of status.',
    labelNames: ['route', 'status'],
    buckets: SECONDS,
    registers: [this.registry],
  });

  readonly loginRewrites = new Counter({
    name: 'mxgate_login_rewrites_total',
    help: 'Logins by address, by what the stores said of the address.',
    labelNames: ['result'],
    registers: [this.registry],
  });

  readonly passwordChecks = new Counter({
    name: 'mxgate_password_checks_total',
    help: 'Password checks, by their result.',
    labelNames: ['result'],
    registers: [this.registry],
  });

  readonly storeCalls = new Histogram({
    name: 'mxgate_store_call_duration_seconds',
    help: 'Calls that reached a store, failed ones included.',
    labelNames: ['store', 'operation'],
    buckets: SECONDS,
    registers: [this.registry],
  });

  readonly storeErrors = new Counter({
    name: 'mxgate_store_errors_total',
    help: 'Calls to a store that failed or timed out.',
    labelNames: ['store', 'operation'],
    registers: [this.registry],
  });

  readonly moduleCalls = new Histogram({
    name: 'mxgate_module_call_duration_seconds',
    help: "Calls of a module's callbacks, failed ones included.",
    labelNames: ['module', 'callback'],
    buckets: SECONDS,
    registers: [this.registry],
  });

  readonly moduleErrors = new Counter({
    name: 'mxgate_module_errors_total',
    help: 'Callbacks that threw, were late or gave no valid result.',
    labelNames: ['module', 'callback'],
    registers: [this.registry],
  });

  readonly indexPeople = new Gauge({
    name: 'mxgate_index_people',
    help: "People in a store's index.",
    labelNames: ['store'],
    aggregator: 'min',
    registers: [this.registry],
  });

  readonly indexBuilt = new Gauge({
    name: 'mxgate_index_built_timestamp_seconds',
    help: "When a store's index was last built.",
    labelNames: ['store'],
    aggregator: 'min',
    registers: [this.registry],
  });

  readonly accountLinks = new Gauge({
    name: 'mxgate_account_links',
    help: 'Store entries that are linked to an account, gone, or in conflict.',
    labelNames: ['status'],
    aggregator: 'max',
    registers: [this.registry],
  });

  readonly accountChanges = new Counter({
    name: 'mxgate_account_changes_total',
    help: 'Changes to account links, by their kind.',
    labelNames: ['change'],
    registers: [this.registry],
  });

  readonly accountsChecked = new Gauge({
    name: 'mxgate_accounts_checked_timestamp_seconds',
    help: 'When every store last gave a certain answer about all of its linked people.',
    aggregator: 'max',
    registers: [this.registry],
  });

  readonly cacheReads = new Counter({
    name: 'mxgate_cache_reads_total',
    help: "Reads of a store's cache, as hit or miss.",
    labelNames: ['store', 'result'],
    registers: [this.registry],
  });
}
