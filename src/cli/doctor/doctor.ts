import { openFeatures } from '../../app.ts';
import { formatFinding } from '../../config/report.ts';
import { isHttpUrl } from '../../config/values.ts';
import type { Site, TestAccount } from '../../doctor/checks.ts';
import { type Diagnosis, fail, ok, warn } from '../../doctor/diagnosis.ts';
import { TARGETS_KEY } from '../../homeserver/settings.ts';
import { localGatewayUrl } from '../../http/gateway-url.ts';
import { localUserId } from '../../matrix/user-id.ts';
import type { Services } from '../../services.ts';
import type { Settings } from '../../settings.ts';
import { loadSettings } from '../config-file.ts';
import { EXIT, type ExitStatus, UsageError } from '../exit.ts';
import { printReport, type ReportFlags, table } from '../output.ts';
import { readPassword } from '../read-password.ts';
import { withStores } from '../with-stores.ts';
import { examineFrontProxy } from './front-proxy.ts';
import { examineHomeserver } from './homeserver.ts';
import { examineStores } from './stores.ts';

export interface DoctorFlags extends ReportFlags {
  url?: string;
  user?: string;
}

export async function doctor(file: string, flags: DoctorFlags): Promise<ExitStatus> {
  const { config, warnings } = loadSettings(file);
  if (flags.url !== undefined && !isHttpUrl(flags.url))
    throw new UsageError('--url must start with http:// or https://.');
  const account = flags.user === undefined ? undefined : await testAccount(flags.user, config.matrix.domain);

  const diagnoses = [
    ok('config', `${file} is valid.`),
    ...warnings.map((warning) => warn('config', formatFinding(warning), 'Correct or remove it.')),
    ...(await withStores(config, async (opened, notes) => [
      ...(await examine(config, opened, flags.url?.replace(/\/+$/, ''), account)),
      ...notes.map((note) =>
        warn('stores', note, 'Change what the message names, in the config or in the store.'),
      ),
    ])),
  ];
  const isHealthy = diagnoses.every(({ status }) => status !== 'fail');
  const rows = diagnoses.flatMap((diagnosis) => [
    [diagnosis.status === 'ok' ? 'ok' : diagnosis.status.toUpperCase(), diagnosis.check, diagnosis.message],
    ...(diagnosis.status === 'ok' ? [] : [['', '', `-> ${diagnosis.mend}`]]),
  ]);
  printReport(flags, { ok: isHealthy, checks: diagnoses }, table(rows));
  return isHealthy ? EXIT.ok : EXIT.no;
}

async function testAccount(user: string, domain: string): Promise<TestAccount> {
  const userId = localUserId(user, domain);
  if (!userId) throw new UsageError(`--user must be a user name or ID of ${domain}.`);
  return { userId, password: await readPassword(`Password of ${userId}: `) };
}

async function examine(
  config: Settings,
  services: Services,
  url: string | undefined,
  account: TestAccount | undefined,
): Promise<Diagnosis[]> {
  const homeservers = await Promise.all(
    services.targets.all.map((target) => examineHomeserver(target, services.domain)),
  );
  const site: Site = {
    url,
    homeservers,
    gatewayUrl: localGatewayUrl(config.server),
    secret: config.internal.secret,
  };
  const checks = openFeatures(config, services).flatMap((feature) => feature.doctor ?? []);

  const diagnoses = [
    ...homeservers.flatMap((homeserver) => homeserver.diagnoses),
    ...(await examineStores(services.stores.stores, config)),
  ];
  for (const { examine } of checks) diagnoses.push(...((await examine?.(site)) ?? []));
  if (homeservers.length === 0)
    diagnoses.push(fail('homeserver', 'None is set.', `Add it to ${TARGETS_KEY}.`));
  if (url) {
    const paths = checks.flatMap(({ proxyPaths }) => proxyPaths?.(site) ?? []);
    diagnoses.push(...(await examineFrontProxy(url, config, paths)));
  }
  if (account) {
    for (const { tryAccount } of checks) diagnoses.push(...((await tryAccount?.(account, site)) ?? []));
  }
  return diagnoses;
}
