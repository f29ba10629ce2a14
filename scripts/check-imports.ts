// Fails if a folder of src/ imports from one that is not below it, or if files import each other in a circle.
// See docs/development/architecture.md.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';

const BASE = ['matrix', 'config', 'observability'];
const BELOW_ACCOUNTS = [...BASE, 'http', 'homeserver', 'search', 'stores', 'state', 'doctor', 'feature.ts'];
const SHARED = [...BELOW_ACCOUNTS, 'accounts'];
const TOP = ['app.ts', 'services.ts', 'settings.ts', 'version.ts', 'cli'];

const MAY_IMPORT: Record<string, readonly string[] | undefined> = {
  matrix: [],
  config: [],
  observability: ['config'],
  search: ['matrix'],
  http: BASE,
  homeserver: [...BASE, 'http'],
  federation: BASE,
  stores: [...BASE, 'search'],
  state: [...BASE, 'stores'],
  doctor: [...BASE, 'http', 'homeserver'],
  'feature.ts': ['http', 'doctor'],
  accounts: BELOW_ACCOUNTS,
  modules: [...SHARED, 'modules/api', 'modules/built-in'],
  'modules/api': [],
  'modules/built-in': ['modules/api'],
  identity: [...SHARED, 'federation'],
  profile: SHARED,
  policy: SHARED,
  login: [...SHARED, 'modules'],
  directory: [...SHARED, 'modules'],
  'sign-in': SHARED,
  mas: SHARED,
  health: SHARED,
};

// Imports of types and dynamic imports count too.
const RELATIVE_IMPORT = /(?:from|import)\s*\(?\s*['"](\.[^'"]*)['"]/g;

const root = process.argv[2] ?? 'src';
const files = readdirSync(root, { recursive: true, encoding: 'utf8' }).filter((file) =>
  /\.[cm]?[jt]s$/.test(file),
);
const imports = new Map(files.map((file) => [file, importsOf(file)]));
const violations = [...files.flatMap(wrongDirectionsIn), ...circles()];
for (const violation of violations) console.error(violation);
process.exitCode = violations.length > 0 ? 1 : 0;

function importsOf(file: string): string[] {
  return [...readFileSync(join(root, file), 'utf8').matchAll(RELATIVE_IMPORT)].map(([, specifier = '']) =>
    relative(root, join(root, dirname(file), specifier)),
  );
}

function layerOf(file: string): string {
  const [top = file, inner] = file.split(sep);
  return `${top}/${inner}` in MAY_IMPORT ? `${top}/${inner}` : top;
}

function wrongDirectionsIn(file: string): string[] {
  const layer = layerOf(file);
  if (TOP.includes(layer)) return [];
  const allowed = MAY_IMPORT[layer];
  if (!allowed) return [`${file}: "${layer}" has no place in scripts/check-imports.ts`];

  return (imports.get(file) ?? [])
    .map(layerOf)
    .filter((imported) => imported !== layer && !allowed.includes(imported))
    .map((imported) => `${file}: ${layer} may not import from ${imported}`);
}

function circles(): string[] {
  const visited = new Set<string>();
  function visit(file: string, path: readonly string[]): string[] {
    if (path.includes(file))
      return [`import circle: ${[...path.slice(path.indexOf(file)), file].join(' -> ')}`];
    if (visited.has(file)) return [];
    visited.add(file);
    return [...new Set(imports.get(file))].flatMap((imported) => visit(imported, [...path, file]));
  }
  return files.flatMap((file) => visit(file, []));
}
