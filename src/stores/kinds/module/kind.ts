import { z } from 'zod';
import { freeForm, text } from '../../../config/values.ts';
import { defineKind } from '../../kind.ts';
import { storeKeys } from '../../settings.ts';

const schema = z.object({
  ...storeKeys,
  type: text.describe('The type of store, as one of the `modules` registered it.'),
  config: freeForm.describe('The settings that mxgate passes to the module for this store.'),
});

export const moduleKind = defineKind(schema, async ({ type, config }, { key, openModuleStore }) => {
  if (!openModuleStore) throw new TypeError(`${key} was opened without the modules`);
  return { ...(await openModuleStore(type, config, key)), place: type };
});
