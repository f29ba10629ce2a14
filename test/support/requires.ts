import { existsSync } from 'node:fs';
import { describe, it } from 'vitest';
import { EMPTY_DATABASE } from '../../scripts/servers/synapse.ts';

export interface Requirement {
  name: string;
  /** A file that exists once the server is installed. */
  file: string;
  install: string;
}

export const SYNAPSE: Requirement = {
  name: 'Synapse',
  file: EMPTY_DATABASE,
  install: 'sh scripts/install-synapse.sh',
};

/** A suite that needs real servers. Without them it is skipped by name, which in CI is a failure. */
export function describeWith(requirements: Requirement[], title: string, suite: () => void) {
  const missing = requirements.filter(({ file }) => !existsSync(file));
  if (missing.length === 0) return describe(title, suite);

  const reason = missing.map(({ name, install }) => `needs ${name}: ${install}`).join('; ');
  return describe(title, () => {
    it(reason, ({ skip }) => {
      if (process.env.CI === 'true') throw new Error(`"${title}" ${reason}`);
      process.stderr.write(`Skipped "${title}", which ${reason}\n`);
      skip();
    });
  });
}
