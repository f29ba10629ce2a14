/** The outcome of one check. Whatever is not fine comes with its fix, which `--json` calls `mend`. */
export type Diagnosis =
  | { check: string; status: 'ok'; message: string }
  | { check: string; status: 'warn' | 'fail'; message: string; mend: string }
  | { check: string; status: 'skip'; message: string; flag?: string | undefined };

export function ok(check: string, message: string): Diagnosis {
  return { check, status: 'ok', message };
}

export function warn(check: string, message: string, mend: string): Diagnosis {
  return { check, status: 'warn', message, mend };
}

export function fail(check: string, message: string, mend: string): Diagnosis {
  return { check, status: 'fail', message, mend };
}

/** A check that was not made. Without a `flag` that would make it, the message says what it waits for. */
export function skip(check: string, message: string, flag?: string): Diagnosis {
  return { check, status: 'skip', message, flag };
}
