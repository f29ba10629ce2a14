import type { Command } from 'commander';
import { StartError } from '../http/listener.ts';
import type { Tally } from '../identity/ma1sd/import-rows.ts';
import type { Ma1sdRows } from '../identity/ma1sd/read-database.ts';
import { ma1sdDatabase } from '../identity/ma1sd/source.ts';
import { errorMessage } from '../observability/network-error.ts';
import type { Settings } from '../settings.ts';
import { StoreFault } from '../stores/fault.ts';
import { loadSettings } from './config-file.ts';
import { EXIT, type ExitStatus, UsageError } from './exit.ts';
import { printReport, type ReportFlags } from './output.ts';
import { requireSameDatabase } from './same-database.ts';

interface ImportFlags extends ReportFlags {
  from?: string;
}

export function addImportCommand(
  program: Command,
  file: () => string,
  finish: (outcome: Promise<ExitStatus>) => Promise<void>,
): void {
  program
    .command('import-ma1sd')
    .description('bring pending invites and accepted terms over from mxisd or ma1sd')
    .option(
      '--from <path-or-url>',
      'its SQLite file or postgresql:// URL (default: the database in the config)',
    )
    .option('--json', 'print JSON')
    .action((flags) => finish(importMa1sd(file(), flags)));
}

async function importMa1sd(file: string, flags: ImportFlags): Promise<ExitStatus> {
  const { config } = loadSettings(file);
  await requireSameDatabase(config);
  const { invites, terms } = await store(await read(flags.from, config), config);
  const isComplete = invites.withoutKey === 0;
  const fix = `${invites.withoutKey} left out, as key.path lacks the key that signed them. Point key.path at ma1sd's keys, and run this again.`;
  printReport(flags, { ok: isComplete, invites, terms }, [
    `Invites: ${summary(invites)}${isComplete ? '' : ` ${fix}`}`,
    `Accepted terms: ${summary(terms)}`,
  ]);
  return isComplete ? EXIT.ok : EXIT.no;
}

async function read(from: string | undefined, { storage }: Settings): Promise<Ma1sdRows> {
  const { readMa1sdDatabase } = await import('../identity/ma1sd/read-database.ts');
  const rows = await readMa1sdDatabase(ma1sdDatabase(from, storage)).catch((error) => {
    const reason =
      error instanceof StoreFault ? error.message : `its address ${errorMessage(error).replace(/\.$/, '')}`;
    throw new UsageError(`Cannot read ma1sd's database: ${reason}. Name it with --from.`);
  });
  if (!rows)
    throw new UsageError(
      "That database has no table invite_3pid, so it is not ma1sd's. Name it with --from.",
    );
  return rows;
}

async function store(rows: Ma1sdRows, config: Settings): Promise<Record<'invites' | 'terms', Tally>> {
  const { importRows } = await import('../identity/ma1sd/import-rows.ts');
  const { Unavailable } = await import('../state/state.ts');
  const { withStorage } = await import('../identity/with-storage.ts');
  return withStorage(config, async (state, keys) => {
    const options = { keys: await keys.inherited(), region: config.threepid.defaultRegion };
    return state.use((db) => importRows(db, rows, options));
  }).catch((error) => {
    throw error instanceof Unavailable ? new StartError(error.problem) : error;
  });
}

function summary({ imported, known, unusable }: Tally): string {
  return `${imported} imported, ${known} imported before, ${unusable} unusable.`;
}
