import { z } from 'zod';
import { duration, freeForm, text } from '../config/values.ts';

const entrySchema = z.object({
  module: text.describe(
    'An npm package, a file whose path starts with `./`, `../` or `/`, or a built-in module.',
  ),
  folder: text
    .meta({ unit: 'path' })
    .default('.')
    .describe("The folder in which mxgate starts to look for the module's file or package."),
  config: freeForm.describe("The module's own settings."),
  timeout: duration()
    .prefault('5s')
    .describe("The time limit for each of the module's callbacks and web resources."),
  onFailure: z
    .enum(['deny', 'allow'])
    .optional()
    .describe(
      'Whether to allow or deny a request when the module throws, takes too long or cannot be reached. By default, checks deny and `isUserExpired` keeps its last result. Logins are always denied.',
    ),
});

export const modulesSchema = z
  .array(entrySchema)
  .default([])
  .describe('The modules, in the order in which they are asked.');

export type ModuleEntry = z.output<typeof entrySchema>;

/** A module cannot be loaded. The message is complete without a stack. */
export class ModuleError extends Error {}
