import { defineKind } from '../../kind.ts';
import { wordpressSchema } from './settings.ts';

export const wordpressKind = defineKind(wordpressSchema, async (settings, context) => {
  const { openWordpress } = await import('./source.ts');
  return openWordpress(settings, context);
});
