import { z } from 'zod';
import { isOn, storeKeys } from '../../settings.ts';
import { commandMistakes } from './command-mistakes.ts';
import { commandKeys, envSchema, tokenSchema } from './command-settings.ts';
import { commandSpecs } from './command-specs.ts';

const MAX_OUTPUT_BYTES = 16 * 1024 * 1024;

const jsonCommand = z.object(commandKeys(['json']));

const blockSchema = z.object({
  ...storeKeys,
  token: tokenSchema,
  env: envSchema.describe("Environment variables for every command. A command's own `env` wins."),
  workingDirectory: z
    .string()
    .meta({ unit: 'path' })
    .optional()
    .describe("Where commands run. Without it, in the gateway's own working directory."),
  maxProcesses: z
    .int()
    .min(1)
    .default(8)
    .describe('How many commands may run at once. Search may use half of them.'),
  maxOutputBytes: z
    .int()
    .min(1)
    .max(MAX_OUTPUT_BYTES)
    .default(MAX_OUTPUT_BYTES)
    .describe('mxgate kills a command that writes more bytes than this.'),
  auth: storeKeys.auth.extend(commandKeys(['json', 'plain'])),
  directory: storeKeys.directory.extend({
    search: z.object({ byName: jsonCommand, byThreepid: jsonCommand }),
  }),
  identity: storeKeys.identity.extend({
    lookup: z.object({ single: z.object(commandKeys(['json', 'plain'])), bulk: jsonCommand }),
    hashLookup: z
      .boolean()
      .default(false)
      .meta({ aliases: ['hashEnabled'] })
      .describe('List everyone by running the bulk command without addresses. `list.enabled` overrides it.'),
  }),
  profile: storeKeys.profile.extend({ displayName: jsonCommand, threePid: jsonCommand, role: jsonCommand }),
});

export type ExecSettings = z.output<typeof blockSchema>;

export const execSchema = blockSchema.transform((block, context): ExecSettings => {
  const mistake = (key: string, message: string): void =>
    context.addIssue({ code: 'custom', path: key.split('.'), message });
  // A bulk command that was not written for it would answer an empty question with "nobody".
  const isListed = block.list.enabled ?? (block.identity.hashLookup && isOn(block, 'identity'));
  const specs = commandSpecs(block);
  const present = Object.values(specs).flatMap((spec) => spec ?? []);

  for (const spec of present) {
    for (const [key, message] of commandMistakes(spec)) mistake(`${spec.key}.${key}`, message);
  }
  if (isListed && !specs.bulk) mistake('identity.lookup.bulk.command', 'is required to list everyone.');
  else if (present.length === 0) mistake('auth.command', 'or another command is required.');
  return { ...block, list: { enabled: isListed } };
});
