import { z } from 'zod';
import { formatKey, type KeyPath } from '../config/report.ts';
import { byKind, shapedLike, valueWithin } from '../config/shape.ts';
import type { StoreBlock, StoreKind } from './kind.ts';
import { moduleKind } from './kinds/module/kind.ts';
import { KINDS } from './kinds/registry.ts';
import { CAPABILITIES } from './settings.ts';

// A top-level `module` would be one letter from `modules`, so that kind is only for the list.
const kinds = new Map<string, StoreKind>(Object.entries({ ...KINDS, module: moduleKind }));

/** A block in use, with its place in the config. */
export interface ConfiguredStore {
  readonly name: string;
  readonly kind: string;
  readonly path: KeyPath;
  readonly key: string;
  readonly block: StoreBlock;
  readonly written: unknown;
}

/** A valid block. `written` is what it was read from, for a process that must open the store again. */
type ReadBlock = StoreBlock & { kind: string; written: unknown };

/** A block that is switched off is not validated: ma1sd's sample files leave half-filled ones about. */
function readBlock(kind: string, written: unknown, context: z.RefinementCtx): ReadBlock | undefined {
  const sections = [written, ...CAPABILITIES.map((name) => valueWithin(written, name))];
  if (!sections.some((section) => valueWithin(section, 'enabled'))) return undefined;

  const result = kinds.get(kind)?.safeParse(written);
  for (const issue of result?.error?.issues ?? []) context.addIssue({ ...issue });
  return result?.data && { kind, ...result.data, written };
}

export function reopenBlock(kind: string, written: unknown): StoreBlock {
  return z.parse(kinds.get(kind) ?? z.never(), written);
}

function topLevelStore(kind: string, schema: StoreKind): z.ZodType<ReadBlock | undefined> {
  const block = z.unknown().transform((written, context) => readBlock(kind, written, context));
  return shapedLike(schema.optional(), block.optional());
}

const listedStore = z
  .looseObject({ kind: z.string() })
  .transform(({ kind, ...keys }, context) => readBlock(kind, { enabled: true, ...keys }, context));

/** The top-level keys that configure stores: one for each kind, and the `stores` list. */
export const storeBlocks = {
  ...Object.fromEntries(Object.entries(KINDS).map(([kind, schema]) => [kind, topLevelStore(kind, schema)])),
  stores: z
    .array(byKind(kinds, listedStore))
    .default([])
    .describe('More stores, asked in this order after the top-level ones. Each has a `kind` and its keys.'),
};

type Blocks = z.output<z.ZodObject<typeof storeBlocks>>;

/** The stores in use, in the order in which they are asked. */
export function configuredStores(config: Blocks): ConfiguredStore[] {
  const topLevel = Object.keys(KINDS).map((kind) => ({
    kind,
    path: [kind],
    block: valueWithin(config, kind),
  }));
  const listed = config.stores.map((block, index) => ({
    kind: block?.kind ?? '',
    path: ['stores', index],
    block,
  }));
  return [...topLevel, ...listed].flatMap(({ kind, path, block }) =>
    isBlock(block)
      ? [{ name: block.name ?? kind, kind, path, key: formatKey(path), block, written: block.written }]
      : [],
  );
}

export function checkStoreNames(config: Blocks, context: z.RefinementCtx): void {
  const stores = configuredStores(config);
  for (const { name, key, path } of stores) {
    const first = stores.find((store) => store.name === name)?.key;
    const message = `is the name of ${first} too. Give each store its own.`;
    if (first !== key) context.addIssue({ code: 'custom', path: [...path, 'name'], message });
  }
}

function isBlock(value: unknown): value is ReadBlock {
  return typeof valueWithin(value, 'open') === 'function';
}
