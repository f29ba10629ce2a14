import { z } from 'zod';
import { checkDatabase } from '../sql/database-settings.ts';
import { sqlKeys, writtenQueries } from '../sql/settings.ts';

export const synapseSqlSchema = z.object(sqlKeys).superRefine((settings, context) => {
  if (checkDatabase(settings, 'sqlite', writtenQueries(settings), context) === 'mysql') {
    context.addIssue({
      code: 'custom',
      path: ['type'],
      message: 'must be sqlite or postgresql, as Synapse is.',
    });
  }
  if (settings.idPrefix !== '') {
    context.addIssue({
      code: 'custom',
      path: ['idPrefix'],
      message: "cannot change Synapse's own IDs. Remove it.",
    });
  }
});

export type SynapseSqlSettings = z.output<typeof synapseSqlSchema>;
