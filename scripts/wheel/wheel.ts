import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { zip } from './zip.ts';

// Strict, so that a key that is added to pyproject.toml cannot go missing from the wheel.
const projectSchema = z.strictObject({
  name: z.string(),
  version: z.string(),
  description: z.string(),
  license: z.string(),
  'requires-python': z.string(),
  dependencies: z.array(z.string()),
});

const WHEEL = 'Wheel-Version: 1.0\nGenerator: mxgate\nRoot-Is-Purelib: true\nTag: py3-none-any\n';

/**
 * Packs the Python project in `source` into `folder`, and gives the wheel's path.
 * @see https://packaging.python.org/en/latest/specifications/binary-distribution-format/
 */
export function writeWheel(source: string, folder: string): string {
  const project = readProject(join(source, 'pyproject.toml'));
  const paths = readdirSync(join(source, project.name), { recursive: true, encoding: 'utf8' })
    .filter((path) => /\.py$|^py\.typed$/.test(path))
    .map((path) => `${project.name}/${path}`)
    .sort();
  const files = new Map(paths.map((path) => [path, readFileSync(join(source, path))]));

  // pip skips a wheel whose version is already installed, so other code must have another version.
  const version = `${project.version}+h${createHash('sha256').update(recordOf(files)).digest('hex').slice(0, 8)}`;
  const metadata = [
    'Metadata-Version: 2.4',
    `Name: ${project.name}`,
    `Version: ${version}`,
    `Summary: ${project.description}`,
    `License-Expression: ${project.license}`,
    `Requires-Python: ${project['requires-python']}`,
    ...project.dependencies.map((dependency) => `Requires-Dist: ${dependency}`),
  ];
  const info = `${project.name}-${version}.dist-info`;
  files.set(`${info}/METADATA`, Buffer.from(`${metadata.join('\n')}\n`));
  files.set(`${info}/WHEEL`, Buffer.from(WHEEL));
  files.set(`${info}/RECORD`, Buffer.from(`${recordOf(files)}${info}/RECORD,,\n`));

  const wheel = join(folder, `${project.name}-${version}-py3-none-any.whl`);
  writeFileSync(wheel, zip(files));
  return wheel;
}

/** Each value in `[project]` must be on one line, and be valid JSON too. */
function readProject(file: string): z.output<typeof projectSchema> {
  const table = /^\[project\]\n(.*?)^\[/ms.exec(readFileSync(file, 'utf8'))?.[1] ?? '';
  const pairs = [...table.matchAll(/^([\w-]+) = (.*)$/gm)];
  return projectSchema.parse(
    Object.fromEntries(pairs.map(([, key, value = '']) => [key, JSON.parse(value)])),
  );
}

function recordOf(files: ReadonlyMap<string, Buffer>): string {
  const digestOf = (content: Buffer): string => createHash('sha256').update(content).digest('base64url');
  return [...files]
    .map(([path, content]) => `${path},sha256=${digestOf(content)},${content.length}\n`)
    .join('');
}
