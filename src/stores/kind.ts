import type { z } from 'zod';
import type { Logger } from '../observability/logger.ts';
import type { StoreSettings } from './settings.ts';
import type { Source } from './source.ts';

export interface SourceContext {
  /** Where the block is in the config, such as `ldap` or `stores[2]`. */
  readonly key: string;
  readonly domain: string;
  /** `threepid.defaultRegion`. */
  readonly region: string | undefined;
  readonly log: Logger;
  /** Opens a store that a module supplies. */
  readonly openModuleStore?: OpenModuleStore | undefined;
}

export type OpenModuleStore = (type: string, config: Record<string, unknown>, key: string) => Promise<Source>;

/** A valid block of config, which can open itself. */
export interface StoreBlock extends StoreSettings {
  open(context: SourceContext): Promise<Source>;
}

export type StoreKind = z.ZodType<StoreBlock>;

/**
 * Joins a kind's schema to its code. `open` imports the driver, so that only stores in use cost memory.
 * It must not wait for the server: a store that is down does not stop the start.
 */
export function defineKind<Settings extends StoreSettings>(
  schema: z.ZodType<Settings>,
  open: (settings: Settings, context: SourceContext) => Promise<Source>,
): StoreKind {
  return schema.transform((settings) => ({
    ...settings,
    open: (context: SourceContext) => open(settings, context),
  }));
}
