import { z } from 'zod';

declare module 'zod/v4/core' {
  interface GlobalMeta {
    /** Other spellings of the key. */
    aliases?: readonly string[];
    /** Hidden wherever the config is shown. */
    secret?: boolean;
    /** `path` is resolved against the config file's folder; `duration` is parsed to milliseconds. */
    unit?: 'path' | 'duration';
  }
}

/** What a schema expects at one key, without zod's wrappers. It guides reading, printing and the docs. */
export type Shape = Form & {
  meta: z.core.GlobalMeta;
  optional: boolean;
  default?: unknown;
};

type Form =
  | { type: 'section'; fields: ReadonlyMap<string, Shape> }
  | { type: 'kinds'; kinds: ReadonlyMap<string, Shape> }
  | { type: 'map'; value: Shape }
  | { type: 'list'; item: Shape; takes(item: string): boolean }
  | { type: 'any' }
  | { type: 'boolean' }
  | { type: 'integer' }
  | { type: 'text'; choices?: readonly string[] };

const blockKinds = new WeakMap<z.core.$ZodType, ReadonlyMap<string, z.core.$ZodType>>();

/** Declares that `schema` reads a block whose `kind` key decides which other keys it has. */
export function byKind<Schema extends z.core.$ZodType>(
  kinds: ReadonlyMap<string, z.core.$ZodType>,
  schema: Schema,
): Schema {
  blockKinds.set(schema, kinds);
  return schema;
}

const standIns = new WeakMap<z.core.$ZodType, z.core.$ZodType>();

/** Declares that `schema` reads the keys of `model`, though it runs that schema itself. */
export function shapedLike<Schema extends z.core.$ZodType>(model: z.core.$ZodType, schema: Schema): Schema {
  standIns.set(schema, model);
  return schema;
}

export function shapeOf(schema: z.core.$ZodType): Shape {
  const meta = z.globalRegistry.get(schema) ?? {};
  const kinds = blockKinds.get(schema);
  if (kinds) return { type: 'kinds', kinds: shapesOf(kinds), meta, optional: false };

  const wrapped = standIns.get(schema) ?? wrappedBy(schema);
  if (!wrapped) return { ...formOf(schema), meta, optional: false };

  const inner = shapeOf(wrapped);
  const shape = { ...inner, meta: { ...inner.meta, ...meta } };
  if (schema instanceof z.ZodDefault || schema instanceof z.ZodPrefault) {
    return { ...shape, optional: true, default: schema.def.defaultValue };
  }
  return { ...shape, optional: inner.optional || schema instanceof z.ZodOptional };
}

/** The shape of a key inside `shape`, whose value is `value`. */
export function shapeWithin(shape: Shape, step: PropertyKey, value: unknown): Shape | undefined {
  if (shape.type === 'section') return shape.fields.get(String(step));
  if (shape.type === 'map') return shape.value;
  if (shape.type === 'list') return shape.item;
  const block = shape.type === 'kinds' ? shape.kinds.get(String(valueWithin(value, 'kind'))) : undefined;
  return block && shapeWithin(block, step, value);
}

export function valueWithin(value: unknown, step: PropertyKey): unknown {
  return typeof value === 'object' && value !== null ? Reflect.get(value, step) : undefined;
}

function wrappedBy(schema: z.core.$ZodType): z.core.$ZodType | undefined {
  if (schema instanceof z.ZodPipe) return schema.in instanceof z.ZodTransform ? schema.out : schema.in;
  const wraps =
    schema instanceof z.ZodOptional || schema instanceof z.ZodDefault || schema instanceof z.ZodPrefault;
  return wraps ? schema.unwrap() : undefined;
}

function formOf(schema: z.core.$ZodType): Form {
  if (schema instanceof z.ZodObject)
    return { type: 'section', fields: shapesOf(Object.entries(schema.shape)) };
  if (schema instanceof z.ZodRecord) return { type: 'map', value: shapeOf(schema.valueType) };
  if (schema instanceof z.ZodArray) {
    const { element } = schema;
    return { type: 'list', item: shapeOf(element), takes: (item) => z.safeParse(element, item).success };
  }
  if (schema instanceof z.ZodUnknown) return { type: 'any' };
  if (schema instanceof z.ZodBoolean) return { type: 'boolean' };
  if (schema instanceof z.ZodNumber) return { type: 'integer' };
  if (schema instanceof z.ZodEnum) return { type: 'text', choices: schema.options.map(String) };
  if (schema instanceof z.ZodString) return { type: 'text' };
  throw new TypeError(`A config schema cannot use the zod type "${schema._zod.def.type}"`);
}

function shapesOf(schemas: Iterable<[string, z.core.$ZodType]>): Map<string, Shape> {
  return new Map([...schemas].map(([key, schema]) => [key, shapeOf(schema)]));
}
