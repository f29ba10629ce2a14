export type KeyPath = readonly PropertyKey[];

/** A mistake or a warning. Its message never quotes a value, since any value may be a secret. */
export interface Finding {
  readonly file: string;
  readonly line?: number;
  readonly key?: string;
  readonly message: string;
}

/** A key whose value is valid, and almost surely not what was meant. */
export interface Doubt {
  readonly path: KeyPath;
  readonly message: string;
}

export class ConfigError extends Error {
  readonly mistakes: readonly Finding[];

  constructor(mistakes: readonly Finding[]) {
    super(mistakes.map(formatFinding).join('\n'));
    this.mistakes = mistakes;
  }
}

/** Collects what is wrong with one file, so that the admin hears of everything at once. */
export class Report {
  readonly #warnings: Finding[] = [];
  readonly #doubts: { path: KeyPath; finding: Finding }[] = [];
  readonly #mistakes: Finding[] = [];
  readonly #file: string;

  constructor(file: string) {
    this.#file = file;
  }

  mistake(line: number | undefined, path: KeyPath, message: string): void {
    this.#mistakes.push(this.#finding(line, path, message));
  }

  warn(line: number | undefined, path: KeyPath, message: string): void {
    this.#warnings.push(this.#finding(line, path, message));
  }

  /** A warning about a value, which only counts while its key is in use. */
  doubt(line: number | undefined, path: KeyPath, message: string): void {
    this.#doubts.push({ path, finding: this.#finding(line, path, message) });
  }

  warnings(isInUse: (path: KeyPath) => boolean): Finding[] {
    const doubts = this.#doubts.filter(({ path }) => isInUse(path)).map(({ finding }) => finding);
    return [...this.#warnings, ...doubts];
  }

  /** Whether this key, or a section around it, already has a mistake that would explain another. */
  covers(path: KeyPath): boolean {
    const keys = path.map((_, index) => formatKey(path.slice(0, index + 1)));
    return this.#mistakes.some(({ key }) => key !== undefined && keys.includes(key));
  }

  get hasMistakes(): boolean {
    return this.#mistakes.length > 0;
  }

  /** A doubt about the same key, or about the whole file, is often the cause of a mistake, so it is added. */
  toError(): ConfigError {
    const doubts = new Map(this.#doubts.map(({ finding }) => [finding.key, finding.message]));
    const mistakes = this.#mistakes.map((mistake) => {
      const doubt = mistake.key && doubts.get(mistake.key);
      return doubt ? { ...mistake, message: `${mistake.message} It ${doubt}` } : mistake;
    });
    const aboutFile = this.#doubts.filter(({ path }) => path.length === 0).map(({ finding }) => finding);
    return new ConfigError([...aboutFile, ...mistakes].toSorted((a, b) => (a.line ?? 0) - (b.line ?? 0)));
  }

  #finding(line: number | undefined, path: KeyPath, message: string): Finding {
    return { file: this.#file, line, key: formatKey(path) || undefined, message };
  }
}

/** `['stores', 0, 'kind']` becomes `stores[0].kind`. */
export function formatKey(path: KeyPath): string {
  return path
    .map((step, index) => (typeof step === 'number' ? `[${step}]` : `${index > 0 ? '.' : ''}${String(step)}`))
    .join('');
}

export function formatFinding({ file, line, key, message }: Finding): string {
  return [line === undefined ? file : `${file}:${line}`, key, message].filter(Boolean).join(': ');
}
