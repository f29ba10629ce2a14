/** The outcome of one check. Whatever is not fine comes with its mend. */
export type Diagnosis =
  | { check: string; status: 'ok'; message: string }
  | { check: string; status: 'warn' | 'fail'; message: string; mend: string };

export function ok(check: string, message: string): Diagnosis {
  return { check, status: 'ok', message };
}

export function warn(check: string, message: string, mend: string): Diagnosis {
  return { check, status: 'warn', message, mend };
}

export function fail(check: string, message: string, mend: string): Diagnosis {
  return { check, status: 'fail', message, mend };
}
