import { z } from 'zod';
import { type Shape, shapeOf } from '../../src/config/shape.ts';
import { UNUSED_KEYS } from '../../src/config/unused-keys.ts';
import { storeKeys } from '../../src/stores/settings.ts';

const INTRODUCTION = `# Key reference

<!-- Made from the schemas in src/ by "npm run reference". Edit those. -->

[Configuration](config-file.md) explains the file format. A time has a unit, as in \`500ms\`, \`2s\` or \`1h 30m\`.
A relative path starts at the config file's folder.`;

export function referenceOf(root: Shape): string {
  const fields = root.type === 'section' ? [...root.fields] : [];
  const stores = fields.find(([key]) => key === 'stores')?.[1];
  const kinds =
    stores?.type === 'list' && stores.item.type === 'kinds' ? stores.item.kinds : new Map<string, Shape>();
  const common = rowsOf(shapeOf(z.object(storeKeys)), '');

  const kindTables = new Map<string, string[]>();
  for (const [kind, shape] of kinds) {
    const own = table(rowsOf(shape, '').filter((row) => !common.includes(row)));
    kindTables.set(own, [...(kindTables.get(own) ?? []), kind]);
  }

  return `${[
    INTRODUCTION,
    '## Gateway',
    table(fields.flatMap(([key, shape]) => (kinds.has(key) ? [] : rowsOf(shape, key)))),
    '## Every store',
    table(common),
    ...[...kindTables].flatMap(([rows, names]) => [`## ${names.map(code).join(' and ')}`, rows]),
    '## Keys of mxisd and ma1sd that do nothing',
    `Each gives one warning, as does anything below it: ${UNUSED_KEYS.map(code).join(', ')}.`,
  ].join('\n\n')}\n`;
}

function rowsOf(shape: Shape, key: string): string[] {
  const fieldRows = (inner: Shape, prefix: string): string[] =>
    inner.type === 'section'
      ? [...inner.fields].flatMap(([name, field]) => rowsOf(field, prefix + name))
      : [];
  if (shape.type === 'section') return fieldRows(shape, key && `${key}.`);

  const { description, aliases } = shape.meta;
  if (!description) throw new Error(`The key ${key} has no description`);
  const meaning = aliases ? `${description} Also spelt ${aliases.map(code).join(', ')}.` : description;
  const cells = [code(key), typeOf(shape), defaultOf(shape), meaning].map((cell) =>
    cell.replaceAll('|', '\\|'),
  );
  const nested =
    shape.type === 'list'
      ? fieldRows(shape.item, `${key}[].`)
      : shape.type === 'map'
        ? fieldRows(shape.value, `${key}.<name>.`)
        : [];
  return [`| ${cells.join(' | ')} |`, ...nested];
}

function typeOf(shape: Shape): string {
  if (shape.type !== 'text') return shape.type;
  if (shape.choices) return shape.choices.map(code).join(', ');
  return shape.meta.secret ? 'secret' : shape.meta.unit === 'duration' ? 'time' : (shape.meta.unit ?? 'text');
}

function defaultOf({ optional, default: value }: Shape): string {
  if (!optional) return 'required';
  const text =
    typeof value === 'string'
      ? value.replace(/\s+/g, ' ')
      : (JSON.stringify(value) ?? '').replaceAll('"', '').replace(/[,:](?=[\w[]|::)(?<!::)/g, '$& ');
  return ['', '[]', '{}'].includes(text) ? '' : code(text);
}

function table(rows: readonly string[]): string {
  return ['| Key | Type | Default | Meaning |', '|---|---|---|---|', ...rows].join('\n');
}

function code(text: string): string {
  return `\`${text}\``;
}
