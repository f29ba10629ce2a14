import { openFeatures } from '../../app.ts';
import type { Loaded } from '../../config/load.ts';
import { formatFinding } from '../../config/report.ts';
import { isHttpUrl } from '../../config/values.ts';
import { URL_FLAG } from '../../doctor/call.ts';
import type { ExaminedHomeserver, Site, TestAccount } from '../../doctor/checks.ts';
import { type Diagnosis, fail, ok, skip, warn } from '../../doctor/diagnosis.ts';
import { TARGETS_KEY } from '../../homeserver/settings.ts';
import { localUserId } from '../../matrix/user-id.ts';
import type { Services } from '../../services.ts';
import type { Settings } from '../../settings.ts';
import { loadSettings } from '../config-file.ts';
import { EXIT, type ExitStatus, UsageError } from '../exit.ts';
import type { ReportFlags } from '../output.ts';
import { readPassword } from '../read-password.ts';
import { withStores } from '../with-stores.ts';
import { examineFrontProxy } from './front-proxy.ts';
import { examineGateway } from './gateway.ts';
import { examineHomeserver } from './homeserver.ts';
import { printDiagnoses } from './printer.ts';
import { examineStores } from './stores.ts';
import { examineSynapseModule, moduleNeedsOf } from './synapse-module.ts';
import { examineSynapseSettings } from './synapse-settings.ts';

export interface DoctorFlags extends ReportFlags {
  url?: string;
  user?: string;
}

export async function doctor(
  file: string,
  flags: DoctorFlags,
  askPassword = readPassword,
): Promise<ExitStatus> {
  const loaded = loadSettings(file);
  const { domain } = loaded.config.matrix;
  if (flags.url !== undefined && !isHttpUrl(flags.url))
    throw new UsageError('--url must start with http:// or https://.');
  const userId = flags.user === undefined ? undefined : localUserId(flags.user, domain);
  if (flags.user !== undefined && !userId)
    throw new UsageError(`--user must be a user name or ID of ${domain}.`);
  const account = userId && { userId, password: await askPassword(`Password of ${userId}: `) };

  async function* everything(services: Services, notes: readonly string[]): AsyncIterable<Diagnosis> {
    yield* examineConfig(file, loaded);
    yield* examine(loaded.config, services, flags.url?.replace(/\/+$/, ''), account);
    for (const note of notes)
      yield warn('stores', note, 'Change what the message names, in the config or in the store.');
  }
  const isHealthy = await withStores(loaded.config, (...opened) =>
    printDiagnoses(everything(...opened), flags),
  );
  return isHealthy ? EXIT.ok : EXIT.no;
}

function examineConfig(file: string, { warnings }: Loaded<Settings>): Diagnosis[] {
  return [
    ok('config', `${file} is valid.`),
    ...warnings.map((warning) => warn('config', formatFinding(warning), 'Correct or remove it.')),
  ];
}

async function* examine(
  config: Settings,
  services: Services,
  url: string | undefined,
  account: TestAccount | undefined,
): AsyncIterable<Diagnosis> {
  const running = yield* examineGateway(config);
  const gateway = running?.call;

  const homeservers: ExaminedHomeserver[] = [];
  const needs = moduleNeedsOf(config, services);
  if (services.targets.all.length === 0)
    yield fail('homeserver', 'None is set.', `Add it to ${TARGETS_KEY}.`);
  for (const target of services.targets.all) {
    const homeserver = yield* examineHomeserver(target, config);
    if (!homeserver) continue;
    homeservers.push(homeserver);
    yield* examineSynapseModule(homeserver, needs, gateway, config);
    yield* examineSynapseSettings(homeserver, needs, config);
  }
  yield* examineStores(services.stores.stores, config, running);

  const site: Site = { url, gateway, homeservers };
  const checks = openFeatures(config, services).flatMap((feature) => feature.doctor ?? []);
  for (const { examine } of checks) yield* (await examine?.(site)) ?? [];

  const paths = checks.flatMap(({ proxyPaths }) => proxyPaths?.(site) ?? []);
  if (url) yield* examineFrontProxy(url, site, config, paths);
  else
    yield skip('proxy', "The front proxy: its routes, the client's address, and what it exposes.", URL_FLAG);

  if (account) for (const { tryAccount } of checks) yield* tryAccount?.(account, site) ?? [];
  else if (needs.passwords) yield skip('passwords', 'A real login at the homeserver.', '--user <name>');
}
