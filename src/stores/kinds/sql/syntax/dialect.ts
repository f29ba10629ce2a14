export type Engine = 'sqlite' | 'postgresql' | 'mysql';

/** How one server reads a statement. MySQL's `sql_mode` changes all three switches. */
export interface Dialect {
  readonly engine: Engine;
  /** Whether a backslash escapes the next character of a string. */
  readonly backslashEscapes: boolean;
  /** Whether `"text"` is a name rather than a string. */
  readonly ansiQuotes: boolean;
  /** Whether `||` joins text rather than meaning OR. */
  readonly pipesConcatenate: boolean;
}

const STANDARD = { backslashEscapes: false, ansiQuotes: true, pipesConcatenate: true };

export const SQLITE: Dialect = { engine: 'sqlite', ...STANDARD };
export const POSTGRESQL: Dialect = { engine: 'postgresql', ...STANDARD };

export function mysqlDialect(sqlMode: string): Dialect {
  const modes = sqlMode.split(',');
  return {
    engine: 'mysql',
    backslashEscapes: !modes.includes('NO_BACKSLASH_ESCAPES'),
    ansiQuotes: modes.includes('ANSI_QUOTES'),
    pipesConcatenate: modes.includes('PIPES_AS_CONCAT'),
  };
}

/** The ways in which a server that has not been asked yet may read a statement, the usual one first. */
export function possibleDialects(engine: Engine): Dialect[] {
  if (engine === 'mysql') return [mysqlDialect(''), mysqlDialect('NO_BACKSLASH_ESCAPES')];
  return [engine === 'sqlite' ? SQLITE : POSTGRESQL];
}
