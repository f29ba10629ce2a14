export type Cell = string | null;

const KEY_COLUMN = 'entry_key';

/** One row of an answer, with every value as text. */
export class Row {
  /** In lower case. */
  readonly columns: readonly string[];
  /** The column `entry_key`. It is kept apart, so that it can stand anywhere without moving the others. */
  readonly key: string | undefined;
  readonly #cells: readonly Cell[];

  static allOf(columns: readonly string[], rows: readonly (readonly unknown[])[]): Row[] {
    const allNames = columns.map((name) => name.toLowerCase());
    const keyAt = allNames.indexOf(KEY_COLUMN);
    const names = allNames.filter((_, index) => index !== keyAt);
    // A Buffer, which is how binary columns arrive, turns into its UTF-8 text.
    const toCell = (value: unknown): Cell => (value === null ? null : String(value));
    return rows.map((values) => {
      const cells = values.map(toCell);
      const [key] = keyAt < 0 ? [] : cells.splice(keyAt, 1);
      return new Row(names, cells, key?.trim() || undefined);
    });
  }

  private constructor(columns: readonly string[], cells: readonly Cell[], key: string | undefined) {
    this.columns = columns;
    this.key = key;
    this.#cells = cells;
  }

  /** By name or by position. NULL is `null`, and a column that the query lacks is `undefined`. */
  get(column: string | number): Cell | undefined {
    return this.#cells[typeof column === 'number' ? column : this.columns.indexOf(column)];
  }
}
