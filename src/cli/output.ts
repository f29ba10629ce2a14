export interface ReportFlags {
  json?: boolean;
}

/** Prints a result for a program or for a person. */
export function printReport(flags: ReportFlags, data: unknown, lines: readonly string[]): void {
  // Names come from the stores, and must not be able to steer the terminal.
  const readable = lines.map((line) => line.replace(/[^\P{Cc}\n]/gu, '\uFFFD')).join('\n');
  process.stdout.write(`${flags.json ? JSON.stringify(data, null, 2) : readable}\n`);
}

/** Pads all but the last cell of each row, so that the columns line up. */
export function table(rows: readonly (readonly string[])[]): string[] {
  const widths: number[] = [];
  for (const row of rows) {
    for (const [column, cell] of row.entries()) widths[column] = Math.max(widths[column] ?? 0, cell.length);
  }
  return rows.map((row) =>
    row.map((cell, column) => (column < row.length - 1 ? cell.padEnd(widths[column] ?? 0) : cell)).join('  '),
  );
}
