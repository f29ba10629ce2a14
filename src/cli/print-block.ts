import { stringify } from 'yaml';
import type { ReportFlags } from './output.ts';

/** Prints a block for another program's config. Standard output gets nothing else, so that it can go straight into a file. */
export function printBlock(block: object, flags: ReportFlags): void {
  // Synapse reads YAML 1.1, in which an unquoted secret such as `no` or `1:20` is not text.
  process.stdout.write(
    flags.json ? `${JSON.stringify(block, null, 2)}\n` : stringify(block, { version: '1.1', lineWidth: 0 }),
  );
}
