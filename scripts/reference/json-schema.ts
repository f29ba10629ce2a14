import type { Shape } from '../../src/config/shape.ts';
import { UNUSED_KEYS } from '../../src/config/unused-keys.ts';
import { KINDS } from '../../src/stores/kinds/registry.ts';

type JsonSchema = Record<string, unknown>;

const PLACEHOLDER = { type: 'string', pattern: '\\$\\{.+\\}' };
const UNUSED = { description: 'A key of mxisd or ma1sd that mxgate does not use.' };

/**
 * A JSON Schema for editors. It knows dotted keys and nulls, as the loader does. It cannot tell which keys
 * are missing, since any of them may be written in several places: that is for `mxgate check`.
 */
export function jsonSchemaOf(root: Shape): JsonSchema {
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'mxgate config',
    ...schemaOf(root, '#', ''),
  };
}

function schemaOf(shape: Shape, pointer: string, key: string): JsonSchema {
  return { description: shape.meta.description, default: shape.default, ...formOf(shape, pointer, key) };
}

function formOf(shape: Shape, pointer: string, key: string): JsonSchema {
  switch (shape.type) {
    case 'section':
      return sectionOf(shape.fields, pointer, key);
    case 'kinds':
      return {
        type: 'object',
        required: ['kind'],
        properties: { kind: { enum: [...shape.kinds.keys()] } },
        allOf: [...shape.kinds].map(([kind, block], index) => ({
          if: { properties: { kind: { const: kind } } },
          // biome-ignore lint/suspicious/noThenProperty: it is JSON Schema's keyword.
          then:
            kind in KINDS
              ? { $ref: `#/properties/${kind}` }
              : schemaOf(block, `${pointer}/allOf/${index}/then`, key),
        })),
      };
    case 'map':
      return {
        type: ['object', 'null'],
        additionalProperties: schemaOf(shape.value, `${pointer}/additionalProperties`, `${key}*.`),
      };
    case 'list': {
      const item = `${pointer}/anyOf/0/items`;
      return {
        anyOf: [{ type: ['array', 'null'], items: schemaOf(shape.item, item, `${key}*.`) }, { $ref: item }],
      };
    }
    case 'any':
      return {};
    case 'boolean':
      return {
        anyOf: [
          { type: ['boolean', 'null'] },
          { enum: ['true', 'false', 'yes', 'no', 'on', 'off'] },
          PLACEHOLDER,
        ],
      };
    case 'integer':
      return { anyOf: [{ type: ['integer', 'null'] }, { type: 'string', pattern: '^\\d+$' }, PLACEHOLDER] };
    case 'text':
      return shape.choices
        ? { anyOf: [{ enum: [...shape.choices, null] }, PLACEHOLDER] }
        : { type: ['string', 'number', 'boolean', 'null'] };
  }
}

function sectionOf(fields: ReadonlyMap<string, Shape>, pointer: string, key: string): JsonSchema {
  const properties: JsonSchema = {};
  const patternProperties: JsonSchema = {};
  for (const [name, shape] of fields)
    properties[name] = schemaOf(shape, `${pointer}/properties/${name}`, `${key}${name}.`);

  for (const { dotted, target, shape } of spellings(fields, pointer, '')) {
    properties[dotted] ??= { $ref: target };
    if (shape.type === 'map')
      patternProperties[`^${dotted.replaceAll('.', '\\.')}\\.`] = { $ref: `${target}/additionalProperties` };
  }
  for (const unused of UNUSED_KEYS.filter((name) => name.startsWith(key))) {
    const steps = unused.slice(key.length).split('.');
    for (const index of steps.keys()) properties[steps.slice(0, index + 1).join('.')] ??= UNUSED;
    patternProperties[`^${steps.join('\\.')}\\.`] = UNUSED;
  }
  // Entries of `stores` share the schema of their top-level block.
  if (fields.has('idPrefix')) properties.kind = { type: 'string', description: 'Only in `stores`.' };
  return { type: ['object', 'null'], properties, patternProperties, additionalProperties: false };
}

function* spellings(
  fields: ReadonlyMap<string, Shape>,
  pointer: string,
  prefix: string,
): Generator<{ dotted: string; target: string; shape: Shape }> {
  for (const [name, shape] of fields) {
    const target = `${pointer}/properties/${name}`;
    for (const spelling of [name, ...(shape.meta.aliases ?? [])]) {
      yield { dotted: prefix + spelling, target, shape };
      if (shape.type === 'section') yield* spellings(shape.fields, target, `${prefix}${spelling}.`);
    }
  }
}
