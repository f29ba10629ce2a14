import type { Accounts } from '../../accounts/accounts.ts';
import { SynapseModuleError } from '../../accounts/synapse-module.ts';
import type { UserId } from '../../matrix/user-id.ts';
import { localUserId } from '../../matrix/user-id.ts';
import type { Services } from '../../services.ts';
import { Unavailable } from '../../state/state.ts';
import type { Store } from '../../stores/store.ts';
import { loadSettings } from '../config-file.ts';
import type { ExitStatus } from '../exit.ts';
import { OutageError, UsageError } from '../exit.ts';
import type { ReportFlags } from '../output.ts';
import { requireSameDatabase } from '../same-database.ts';
import { withStores } from '../with-stores.ts';

export interface ChangeFlags extends ReportFlags {
  store?: string;
  leavers?: boolean;
  yes?: boolean;
}

/** Opens the links for one command, and turns each kind of outage into a message. */
export async function withAccounts(
  file: string,
  use: (services: Services) => Promise<ExitStatus>,
): Promise<ExitStatus> {
  const { config } = loadSettings(file);
  await requireSameDatabase(config);
  return withStores(config, async (services) => {
    if (!config.accounts.links) throw new UsageError('accounts.links is false, so there are no links.');
    if (!services.accounts.isOn) throw new UsageError('No store checks passwords, so there are no links.');
    try {
      await services.accounts.table.refresh();
      return await use(services);
    } catch (error) {
      if (error instanceof Unavailable) throw new OutageError(error.problem);
      throw error instanceof SynapseModuleError ? new OutageError(error.message) : error;
    }
  });
}

export function userIdIn(typed: string, domain: string): UserId {
  const userId = localUserId(typed, domain);
  if (!userId) throw new UsageError(`"${typed}" is no user name or ID of ${domain}.`);
  return userId;
}

/** The stores that check passwords, or the one that `--store` names. */
export function storesNamed({ passwordStores }: Accounts, name: string | undefined): readonly Store[] {
  const stores = passwordStores.filter((store) => store.name === (name ?? store.name));
  if (stores.length > 0) return stores;
  throw new UsageError(`--store must be one of: ${passwordStores.map((store) => store.name).join(', ')}.`);
}

export function storeDown({ name }: Store): OutageError {
  return new OutageError(`The store "${name}" does not answer, so nothing was changed. Run: mxgate doctor`);
}
