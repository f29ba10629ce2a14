import { stringify } from 'yaml';
import { formatFinding } from '../config/report.ts';
import { effectiveSettings } from '../settings.ts';
import { configuredStores } from '../stores/blocks.ts';
import { loadSettings } from './config-file.ts';
import { EXIT, type ExitStatus } from './exit.ts';
import { printReport, type ReportFlags } from './output.ts';
import { withStores } from './with-stores.ts';

export async function check(file: string, flags: ReportFlags & { print?: boolean }): Promise<ExitStatus> {
  const { config, warnings: fromFile } = loadSettings(file);
  // Only a module can judge its own config, so they are loaded. No store is asked anything.
  const hasModules =
    config.modules.length > 0 || configuredStores(config).some(({ kind }) => kind === 'module');
  const notes = hasModules ? await withStores(config, (_, logged) => logged) : [];
  const warnings = [...fromFile, ...notes.map((message) => ({ file, message }))];
  const stores = configuredStores(config).map(({ name }) => name);
  const effective = flags.print ? effectiveSettings(config) : undefined;

  if (!flags.json) for (const warning of warnings) console.error(`warning: ${formatFinding(warning)}`);
  const text = flags.print
    ? stringify(effective).trimEnd()
    : `${file} is valid. Stores, in order: ${stores.join(', ') || 'none'}.`;
  printReport(flags, { ok: true, mistakes: [], warnings, stores, config: effective }, [text]);
  return EXIT.ok;
}
