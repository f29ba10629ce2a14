// Writes the key reference and the JSON Schema from the config schemas. With --check it only compares.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { shapeOf } from '../../src/config/shape.ts';
import { settingsSchema } from '../../src/settings.ts';
import { jsonSchemaOf } from './json-schema.ts';
import { referenceOf } from './markdown.ts';

const shape = shapeOf(settingsSchema);
const files = {
  'docs/reference/keys.md': referenceOf(shape),
  'config.schema.json': `${JSON.stringify(jsonSchemaOf(shape), null, 1)}\n`,
};

for (const [file, content] of Object.entries(files)) {
  if (!process.argv.includes('--check')) {
    writeFileSync(file, content);
  } else if (!existsSync(file) || readFileSync(file, 'utf8') !== content) {
    console.error(`${file} is out of date. Run: npm run reference`);
    process.exitCode = 1;
  }
}
