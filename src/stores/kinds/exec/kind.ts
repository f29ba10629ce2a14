import { defineKind } from '../../kind.ts';
import { execSchema } from './settings.ts';

export const execKind = defineKind(execSchema, async (settings, context) => {
  const { openExec } = await import('./source.ts');
  return openExec(settings, context);
});
