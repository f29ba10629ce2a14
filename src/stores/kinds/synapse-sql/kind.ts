import { defineKind } from '../../kind.ts';
import { synapseSqlSchema } from './settings.ts';

export const synapseSqlKind = defineKind(synapseSqlSchema, async (settings, context) => {
  const { openSynapseSql } = await import('./source.ts');
  return openSynapseSql(settings, context);
});
