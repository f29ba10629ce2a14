import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { folderWith } from './support/lifetime.ts';

const checkImports = (root: string) =>
  spawnSync(process.execPath, ['--import', 'tsx', 'scripts/check-imports.ts', root], { encoding: 'utf8' });

it('the import check fails when one feature imports another', () => {
  const root = folderWith();
  mkdirSync(join(root, 'login'));
  writeFileSync(
    join(root, 'login/a.ts'),
    "import { a } from '../stores/a.ts';\nawait import('../directory/b.ts');",
  );
  const { status, stderr } = checkImports(root);
  expect(status).toBe(1);
  expect(stderr.match(/.* may not .*/g)).toEqual(['login/a.ts: login may not import from directory']);
});

it('the import check fails on a circle of files, also one made of types and dynamic imports', () => {
  const root = folderWith();
  mkdirSync(join(root, 'login'));
  writeFileSync(join(root, 'login/a.ts'), "import { b } from './b.ts';");
  writeFileSync(join(root, 'login/b.ts'), "import type { C } from './c.ts';");
  writeFileSync(join(root, 'login/c.ts'), "await import('./a.ts');");
  const { status, stderr } = checkImports(root);
  expect(status).toBe(1);
  expect(stderr).toContain('import circle: login/a.ts -> login/b.ts -> login/c.ts -> login/a.ts');
});
