import { z } from 'zod';

export const hashingSchema = z
  .object({
    enabled: z.boolean().default(true).describe('Set to false to offer lookups in plain text only.'),
    algorithms: z
      .array(z.enum(['sha256', 'none']))
      .default(['sha256', 'none'])
      .describe('How clients may send the addresses that they look up. `none` is plain text.'),
  })
  .refine(({ enabled, algorithms }) => !enabled || algorithms.length > 0, {
    path: ['algorithms'],
    error: 'must hold sha256, none or both.',
  });

export const bulkSchema = z.object({
  enabled: z
    .boolean()
    .default(true)
    .describe('With false, a lookup of several addresses at once finds nobody.'),
});

export type HashingSettings = z.output<typeof hashingSchema>;

export function offeredAlgorithms({ enabled, algorithms }: HashingSettings): readonly string[] {
  return enabled ? algorithms : ['none'];
}
