import { defineKind } from '../../kind.ts';
import { ldapSchema } from './settings.ts';

export const ldapKind = defineKind(ldapSchema, async (settings, context) => {
  const { openLdap } = await import('./source.ts');
  return openLdap(settings, context);
});
