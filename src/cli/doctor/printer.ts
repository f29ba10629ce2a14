import type { Diagnosis } from '../../doctor/diagnosis.ts';
import { printReport, type ReportFlags } from '../output.ts';

const STATUS_WIDTH = 4;
const CHECK_WIDTH = 12;

/** Prints each result as it comes, and then what was skipped. JSON is printed whole. Says whether nothing failed. */
export async function printDiagnoses(
  diagnoses: AsyncIterable<Diagnosis>,
  flags: ReportFlags,
): Promise<boolean> {
  const checks: Diagnosis[] = [];
  const skipped: Diagnosis[] = [];
  for await (const diagnosis of diagnoses) {
    (diagnosis.status === 'skip' ? skipped : checks).push(diagnosis);
    if (diagnosis.status !== 'skip' && !flags.json) printReport(flags, undefined, linesOf(diagnosis));
  }

  const count = (wanted: Diagnosis['status']): number =>
    checks.filter(({ status }) => status === wanted).length;
  const isHealthy = count('fail') === 0;
  printReport(flags, { ok: isHealthy, checks, skipped }, [
    ...skipped.flatMap(linesOf),
    '',
    `Passed: ${count('ok')}. Warnings: ${count('warn')}. Failed: ${count('fail')}. Skipped: ${skipped.length}.`,
  ]);
  return isHealthy;
}

function linesOf(diagnosis: Diagnosis): string[] {
  const { status, check, message } = diagnosis;
  const line = (label: string, name: string, text: string): string =>
    `${label.padEnd(STATUS_WIDTH)}  ${name.padEnd(CHECK_WIDTH)}  ${text}`;
  if (diagnosis.status === 'ok') return [line(status, check, message)];
  if (diagnosis.status === 'skip')
    return [line(status, check, diagnosis.flag ? `${message} To check it, add ${diagnosis.flag}` : message)];
  return [line(status.toUpperCase(), check, message), line('', '', `Fix: ${diagnosis.mend}`)];
}
