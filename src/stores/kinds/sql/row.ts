export type Cell = string | null;

/** One row of an answer, with every value as text. */
export class Row {
  /** In lower case. */
  readonly columns: readonly string[];
  readonly #cells: readonly Cell[];

  static allOf(columns: readonly string[], rows: readonly (readonly unknown[])[]): Row[] {
    const names = columns.map((name) => name.toLowerCase());
    // A Buffer, which is how binary columns arrive, turns into its UTF-8 text.
    const toCell = (value: unknown): Cell => (value === null ? null : String(value));
    return rows.map((values) => new Row(names, values.map(toCell)));
  }

  private constructor(columns: readonly string[], cells: readonly Cell[]) {
    this.columns = columns;
    this.#cells = cells;
  }

  /** By name or by position. NULL is `null`, and a column that the query lacks is `undefined`. */
  get(column: string | number): Cell | undefined {
    return this.#cells[typeof column === 'number' ? column : this.columns.indexOf(column)];
  }
}
