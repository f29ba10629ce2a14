import { vi } from 'vitest';
import { type DoctorFlags, doctor } from '../../src/cli/doctor/doctor.ts';
import { configFile } from './command.ts';

interface Report {
  ok: boolean;
  checks: { check: string; status: string; message: string; mend?: string }[];
  skipped: { check: string; message: string; flag?: string }[];
}

/** Runs `mxgate doctor` in this process, and hands over each piece that it prints. */
export async function printDoctor(
  config: object,
  flags: DoctorFlags,
  password: string,
  print: (text: string) => void,
) {
  // The command sends the console to standard error.
  const { console } = globalThis;
  const write = vi.spyOn(process.stdout, 'write').mockImplementation((text) => {
    print(String(text));
    return true;
  });
  try {
    return await doctor(configFile(config), flags, async () => password);
  } finally {
    write.mockRestore();
    globalThis.console = console;
  }
}

/** The same with `--json`. Each of `problems` reads "status check: message Fix: fix". */
export async function runDoctor(config: object, flags: DoctorFlags = {}, password = '') {
  let stdout = '';
  const status = await printDoctor(config, { ...flags, json: true }, password, (text) => {
    stdout += text;
  });
  const report: Report = JSON.parse(stdout);
  const problems = report.checks
    .filter(({ status }) => status !== 'ok')
    .map(({ status, check, message, mend }) => `${status} ${check}: ${message} Fix: ${mend}`);
  return { ...report, status, problems, stdout };
}
