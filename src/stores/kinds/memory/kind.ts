import { defineKind } from '../../kind.ts';
import { memorySchema } from './settings.ts';

export const memoryKind = defineKind(memorySchema, async (settings, context) => {
  const { openMemory } = await import('./source.ts');
  return openMemory(settings, context);
});
