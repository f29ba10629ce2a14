import { formatFinding } from '../../config/report.ts';
import { isHttpUrl } from '../../config/values.ts';
import { isSearchServed } from '../../directory/search-route.ts';
import { TARGETS_KEY } from '../../homeserver/settings.ts';
import { HomeserverTargets } from '../../homeserver/targets.ts';
import { localUserId } from '../../matrix/user-id.ts';
import { createLogger } from '../../observability/logger.ts';
import { registerPolicyOf } from '../../policy/settings.ts';
import type { Settings } from '../../settings.ts';
import type { ModulesAndStores } from '../../modules/modules-and-stores.ts';
import { loadSettings } from '../config-file.ts';
import { EXIT, type ExitStatus, UsageError } from '../exit.ts';
import { printReport, type ReportFlags, table } from '../output.ts';
import { readPassword } from '../read-password.ts';
import { withStores } from '../with-stores.ts';
import { examineCallback, type TestAccount } from '../../login/examine.ts';
import { type Diagnosis, fail, ok, warn } from '../../doctor/diagnosis.ts';
import { examineFrontProxy } from './front-proxy.ts';
import { examineHomeserver } from './homeserver.ts';
import { examineIdentity } from '../../identity/doctor/examine.ts';
import { examineModules } from '../../modules/examine.ts';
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
  { modules, stores }: ModulesAndStores,
  url: string | undefined,
  account: TestAccount | undefined,
): Promise<Diagnosis[]> {
  const targets = new HomeserverTargets(
    config.dns.overwrite.homeserver.client,
    createLogger('off', process.stderr),
  );
  const homeservers = await Promise.all(
    targets.all.map(async (target) => ({
      target,
      ...(await examineHomeserver(target, config.matrix.domain)),
    })),
  );
  targets.close();

  const diagnoses = [
    ...homeservers.flatMap((homeserver) => homeserver.diagnoses),
    ...(await examineStores(stores.stores, config)),
    ...(
      await Promise.all(
        homeservers.map(({ target }) =>
          examineModules(target.origin, modules.registry, config.internal.secret),
        ),
      )
    ).flat(),
    ...(await examineIdentity(config, url)),
  ];
  if (homeservers.length === 0)
    diagnoses.push(fail('homeserver', 'None is set.', `Add it to ${TARGETS_KEY}.`));

  const withPasswords = homeservers.find(({ takesPasswords }) => takesPasswords);
  if (url) {
    const delegates = diagnoses.some(({ check, status }) => check === 'login' && status === 'warn');
    const paths = {
      login: !delegates,
      'user_directory/search': isSearchServed(config.directory, stores),
      // A policy whose path goes straight to the homeserver stops nobody.
      createRoom: config.invite.policy.ifSender.hasRole.length > 0,
      'register/email/requestToken': registerPolicyOf(config.register) !== undefined,
    };
    const served = Object.entries(paths).flatMap(([path, isServed]) => (isServed ? path : []));
    diagnoses.push(...(await examineFrontProxy(url, config, served)));
  }
  if (account) {
    const untried = fail(
      'passwords',
      'No homeserver takes password logins, so none was tried.',
      'See the lines above.',
    );
    diagnoses.push(
      withPasswords ? await examineCallback(withPasswords.target.origin, account, config) : untried,
    );
  }
  return diagnoses;
}
