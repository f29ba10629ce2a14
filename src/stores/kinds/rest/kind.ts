import { defineKind } from '../../kind.ts';
import { restSchema } from './settings.ts';

export const restKind = defineKind(restSchema, async (settings, context) => {
  const { openRest } = await import('./source.ts');
  return openRest(settings, context);
});
