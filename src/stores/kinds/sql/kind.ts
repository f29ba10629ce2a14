import { defineKind } from '../../kind.ts';
import { sqlSchema } from './settings.ts';

export const sqlKind = defineKind(sqlSchema, async (settings, context) => {
  const { openSql } = await import('./source.ts');
  return openSql(settings, context);
});
