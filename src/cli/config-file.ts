import { existsSync } from 'node:fs';
import { type Loaded, loadConfig } from '../config/load.ts';
import { type Finding, formatKey } from '../config/report.ts';
import { type Settings, settingsSchema } from '../settings.ts';
import { configuredStores } from '../stores/blocks.ts';
import { settingsDoubts } from './doubts/settings.ts';

const DEFAULT_FILES = ['config.yaml', 'ma1sd.yaml'] as const;

export function findConfigFile(given: string | undefined): string {
  return given ?? DEFAULT_FILES.find((file) => existsSync(file)) ?? DEFAULT_FILES[0];
}

/** @throws ConfigError */
export function loadSettings(file: string, env = process.env): Loaded<Settings> {
  const { config, tree, warnings, lineOf } = loadConfig(file, settingsSchema, env);
  const doubts = [...settingsDoubts(config, tree)].map(({ path, message }) => ({
    file,
    line: lineOf(path),
    key: formatKey(path),
    message,
  }));
  return { config, tree, warnings: [...warnings, ...doubts, ...aboutWholeFile(config, file)] };
}

function* aboutWholeFile(settings: Settings, file: string): Generator<Finding> {
  if (file === DEFAULT_FILES[0] && existsSync(DEFAULT_FILES[1])) {
    yield {
      file,
      message: `It is read instead of ${DEFAULT_FILES[1]}. For that one, add: -c ${DEFAULT_FILES[1]}`,
    };
  }
  if (configuredStores(settings).length === 0) {
    yield { file, message: 'No store is in use. A top-level store needs "enabled: true".' };
  }
}
