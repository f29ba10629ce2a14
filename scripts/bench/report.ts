import type { Figures } from './load.ts';

/** Collects the two Markdown tables of docs/development/performance.md. */
export class Report {
  readonly #figures: string[] = [];
  readonly #targets: string[] = [];

  figures(work: string, { perSecond, p50, p99, cpuMicros, memoryMb }: Figures): void {
    this.#add(this.#figures, [work, ...[perSecond, p50, p99, cpuMicros, memoryMb].map(round)]);
  }

  /** Without `isMet`, the figure is only reported. */
  target(what: string, measured: string, target = '', isMet?: boolean): void {
    this.#add(this.#targets, [
      what,
      measured,
      target,
      isMet === undefined ? '' : isMet ? 'met' : '**missed**',
    ]);
  }

  toString(): string {
    return [
      ...['| What | Measured | Target | |', '|---|---|---|---|', ...this.#targets, ''],
      ...[
        '| Work | Requests/s | p50 ms | p99 ms | CPU µs per request | Memory MB |',
        '|---|--:|--:|--:|--:|--:|',
        ...this.#figures,
      ],
    ].join('\n');
  }

  #add(rows: string[], cells: string[]): void {
    rows.push(`| ${cells.join(' | ')} |`);
    console.error(rows.at(-1));
  }
}

export function round(value: number): string {
  return Number.isNaN(value)
    ? ''
    : value.toLocaleString('en', { maximumSignificantDigits: value < 10 ? 2 : 3 });
}
