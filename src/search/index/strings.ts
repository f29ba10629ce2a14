/** Many strings in one block of UTF-8, which the garbage collector never has to walk. */
export class Strings {
  readonly bytes: Buffer;
  /** Where each string starts, and where the last one ends. */
  readonly starts: Uint32Array;

  constructor(bytes: Uint8Array, starts: Uint32Array) {
    this.bytes = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    this.starts = starts;
  }

  static of(strings: readonly string[]): Strings {
    const bytes = Buffer.alloc(strings.reduce((sum, text) => sum + Buffer.byteLength(text), 0));
    const starts = new Uint32Array(strings.length + 1);
    let end = 0;
    for (const [index, text] of strings.entries()) {
      end += bytes.write(text, end);
      starts[index + 1] = end;
    }
    return new Strings(bytes, starts);
  }

  get size(): number {
    return this.starts.length - 1;
  }

  at(index: number): string {
    return this.bytes.toString('utf8', this.starts[index], this.starts[index + 1]);
  }
}
