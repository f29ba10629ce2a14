import { LOGIN, probe, SEE_VHOSTS } from '../doctor/call.ts';
import type { Site } from '../doctor/checks.ts';
import type { Diagnosis } from '../doctor/diagnosis.ts';
import { fail, ok, warn } from '../doctor/diagnosis.ts';
import type { ModuleReport } from '../doctor/module-report.ts';
import { type State, Unavailable } from '../state/state.ts';
import type { Accounts } from './accounts.ts';
import { shownStatus } from './link.ts';
import { describeMassExit, locateLinks, massExitIn, sampleOf } from './review.ts';
import { type SynapseModule, SynapseModuleError } from './synapse-module.ts';

const CHECK = 'accounts';

/** It creates no database and changes no link. */
export async function examineAccounts(
  accounts: Accounts,
  state: State,
  { url, homeservers }: Site,
): Promise<Diagnosis[]> {
  if (!state.canExist) {
    return [
      fail(
        CHECK,
        'mxgate cannot create its database, so an account belongs to whoever has its name in a store.',
        `Set ${state.key} to a file that mxgate may write, or set accounts.links to false.`,
      ),
    ];
  }
  const homeserver = homeservers.find(({ logins }) => logins === 'password');
  const module = homeserver?.module;
  return [
    ...(await examineLinks(accounts)),
    ...(module ? await examineModule(accounts.synapse, module) : []),
    ...(module && accounts.photos.isOn ? await examinePhotos(accounts.synapse) : []),
    ...(homeserver && url ? await examinePasswordRoutes(url) : []),
  ];
}

async function examineLinks({ table, passwordStores }: Accounts): Promise<Diagnosis[]> {
  try {
    await table.refresh();
  } catch (error) {
    if (!(error instanceof Unavailable)) throw error;
    return [
      fail(
        CHECK,
        'The database cannot be used, so nobody can log in with a password from a store.',
        error.problem,
      ),
    ];
  }

  const problems: Diagnosis[] = [];
  for (const store of passwordStores) {
    const rows = table.links.rows(store.name);
    const findings =
      (await locateLinks(
        store,
        sampleOf(rows.filter(({ status }) => status === 'active' || status === 'lost')),
      )) ?? [];
    const replaced = findings.filter(({ found }) => found.kind === 'absent' && found.namesake);
    const exit = massExitIn(findings);
    if (exit) {
      const { problem, fix } = describeMassExit(store.name, exit);
      problems.push(fail(CHECK, problem, fix));
    } else if (replaced.length > 0 && findings.every(({ found }) => found.kind === 'absent')) {
      const message = `No linked entry is left in the store "${store.name}", and new entries have their names. Those cannot log in.`;
      problems.push(
        fail(CHECK, message, 'If the directory was rebuilt, link them again by name: mxgate accounts relink'),
      );
    }
  }

  const count = (status: string): number =>
    table.links.rows().filter((link) => shownStatus(link) === status).length;
  if (count('conflict') > 0) {
    const message = `People who cannot log in because their name is that of another account: ${count('conflict')}.`;
    problems.push(
      warn(
        CHECK,
        message,
        'See "mxgate accounts list --status conflict", and give each an account with "mxgate accounts link".',
      ),
    );
  }
  return problems.length > 0 ? problems : [ok(CHECK, `Linked: ${count('linked')}. Gone: ${count('gone')}.`)];
}

async function examineModule(synapse: SynapseModule, { accounts }: ModuleReport): Promise<Diagnosis[]> {
  try {
    await synapse.epoch();
    return [];
  } catch (error) {
    if (!(error instanceof SynapseModuleError)) throw error;
    const message = accounts
      ? "Synapse's copies of names and addresses do not follow the stores."
      : "The Synapse module is of an earlier release. It lets in a password that was set in Synapse, lets anyone register a store's name, ignores accounts.adopt, and keeps addresses that have moved.";
    return [warn(CHECK, message, error.message)];
  }
}

async function examinePhotos(synapse: SynapseModule): Promise<Diagnosis[]> {
  try {
    await synapse.mediaLimits();
    return [];
  } catch (error) {
    if (!(error instanceof SynapseModuleError)) throw error;
    return [warn(CHECK, 'The photos in attribute.photo do not become avatars.', error.message)];
  }
}

async function examinePasswordRoutes(url: string): Promise<Diagnosis[]> {
  // A proxy that does not even send logins here has a larger problem, which the proxy's own check names.
  if (!(await probe(url + LOGIN)).seen) return [];
  const paths = ['account/password', 'account/password/email/requestToken'].map(
    (path) => `/_matrix/client/v3/${path}`,
  );
  const probes = await Promise.all(paths.map((path) => probe(url + path)));
  const missing = paths.filter((_, index) => !probes[index]?.seen);
  if (missing.length === 0) return [];
  const message = 'People who try to change or reset their password in a client are not told where to do it.';
  return [warn(CHECK, message, `Route ${missing.join(' and ')} to mxgate. ${SEE_VHOSTS}`)];
}
