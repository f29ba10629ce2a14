import type { Accounts } from '../../accounts/accounts.ts';
import { describeConflict } from '../../accounts/change-log.ts';
import { shownName } from '../../accounts/link.ts';
import { openLogin } from '../../login/feature.ts';
import { refusal } from '../../login/password-check.ts';
import type { Identifier } from '../../login/read-identifier.ts';
import { createReader } from '../../login/readings.ts';
import { isUserId, localpartOf } from '../../matrix/user-id.ts';
import { type Cause, outcomeOf, sentenceOf } from '../../observability/login-log.ts';
import type { Settings } from '../../settings.ts';
import { StoreChain } from '../../stores/chain.ts';
import { loadSettings } from '../config-file.ts';
import { EXIT, type ExitStatus, UsageError } from '../exit.ts';
import { printReport, type ReportFlags, table } from '../output.ts';
import { readPassword } from '../read-password.ts';
import { withStores } from '../with-stores.ts';
import { describeSought, Steps } from './steps.ts';

const STATUS = { accepted: EXIT.ok, refused: EXIT.no, throttled: EXIT.no, outage: EXIT.outage };

export async function auth(
  file: string,
  user: string,
  flags: ReportFlags & { medium?: string },
): Promise<ExitStatus> {
  const { medium } = flags;
  const identifier: Identifier = medium
    ? { type: 'thirdparty', medium, address: user }
    : { type: 'user', user };
  const { status, data, lines } = await tryLogin(loadSettings(file).config, identifier, readPassword);
  printReport(flags, data, lines);
  return status;
}

/** Runs the gateway's own password check. It never calls `startLinking`, so no link changes. */
export async function tryLogin(config: Settings, identifier: Identifier, askPassword: () => Promise<string>) {
  const { domain } = config.matrix;
  const read = createReader({ settings: config.auth, domain, region: config.threepid.defaultRegion });
  const readings = read(identifier).map(describeSought);
  if (readings.length === 0) {
    throw new UsageError(
      identifier.type === 'user'
        ? `That is not a user name, Matrix ID or address that can log in to ${domain}.`
        : 'That address is not valid, or auth.threepidLogin does not allow its type.',
    );
  }
  const password = await askPassword();

  return withStores(config, async (services, notes) => {
    const steps = new Steps();
    const stores = new StoreChain(services.stores.stores.map((store) => steps.watch(store)));
    const { passwords } = openLogin(config, { ...services, stores }, () => {});
    const checked = await passwords.byPassword(identifier, password);
    const isTaken = checked.kind === 'accepted' && services.accounts.copies.wasRefused(checked.person.userId);
    const verdict = isTaken ? refusal({ ...checked.cause, reason: 'account-taken' }) : checked;
    const cause = (await verdict.cause.investigate?.()) ?? verdict.cause;
    const { reason, store, module, userId, rule } = cause;
    const link = describeLink(cause, services.accounts);

    const answers = stores.stores.map(({ name, authenticate }) => {
      const asked = steps.passwordAnswers.find((answer) => answer.store === name);
      const result = asked?.result ?? { kind: authenticate ? 'not-asked' : 'off' };
      return { store: name, ms: asked?.ms ?? 0, ...result };
    });
    const status = STATUS[verdict.kind];
    const facts = Object.entries({ person: userId, store, module, rule, link }).flatMap(([name, value]) =>
      value ? [[`  ${name}:`, value]] : [],
    );
    const outcome = {
      ok: status === EXIT.ok,
      outcome: outcomeOf(reason),
      reason,
      store,
      module,
      userId,
      rule,
    };
    return {
      status,
      data: { ...outcome, link, readings, steps: steps.taken, stores: answers, notes },
      lines: [
        `Read as ${readings.join(', or else as ')}.`,
        ...table(steps.taken.map((step) => [step.store, `${step.ms} ms`, step.question, step.answer])),
        ...(answers.every(({ kind }) => kind === 'off') ? ['No store checks passwords.'] : []),
        `${sentenceOf(reason)} (${reason}).`,
        ...table(facts),
        ...notes.map((note) => `note: ${note}`),
      ],
    };
  });
}

function describeLink({ reason, store, userId }: Cause, accounts: Accounts): string | undefined {
  if (!accounts.isOn || !userId || !isUserId(userId)) return undefined;
  if (accounts.copies.wasRefused(userId))
    return `Synapse refused it at the last login. To choose an account, run: mxgate accounts link ${localpartOf(userId)} <user ID>`;
  if (reason === 'link-conflict')
    return describeConflict({ name: userId, userId }).replaceAll(' | ', '\n    ');
  if (reason !== 'right-password') return undefined;
  const link = accounts.table.links.of(userId).find((one) => one.store === store);
  return link ? `to the entry "${shownName(link.name)}"` : 'none yet. The first real login makes it.';
}
