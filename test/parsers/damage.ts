import fc from 'fast-check';
import { expect } from 'vitest';

const SECONDS = Number(process.env.FUZZ_SECONDS ?? 0);

/** For a long run: `SEED=$RANDOM FUZZ_SECONDS=60 npx vitest run --testTimeout=0 test/parsers`. */
export function holds<Values>(property: fc.IProperty<Values>): void {
  fc.assert(property, SECONDS ? { numRuns: 1e9, interruptAfterTimeLimit: SECONDS * 1000 } : { numRuns: 500 });
}

function edited<Item>(sound: fc.Arbitrary<Item[]>, insert: fc.Arbitrary<Item[]>): fc.Arbitrary<Item[]> {
  const edit = fc.record({
    kind: fc.constantFrom('overwrite', 'overwrite', 'insert', 'insert', 'drop', 'repeat', 'cut'),
    place: fc.noBias(fc.nat(1e6)),
    length: fc.integer({ min: 1, max: 12 }),
    items: insert,
  });
  return fc.tuple(sound, fc.array(edit, { minLength: 1, maxLength: 4 })).map(([whole, edits]) =>
    edits.reduce((all, { kind, place, length, items }) => {
      const at = place % (all.length + 1);
      if (kind === 'cut') return all.slice(0, at);
      if (kind === 'drop') return all.toSpliced(at, length);
      if (kind === 'repeat') return all.toSpliced(at, 0, ...all.slice(at, at + length));
      return all.toSpliced(at, kind === 'overwrite' ? items.length : 0, ...items);
    }, whole),
  );
}

/** Sound text with a few edits. `signs` are what means something to the parser. */
export function damagedText(sound: fc.Arbitrary<string>, signs: Iterable<string>): fc.Arbitrary<string> {
  const sign = fc.constantFrom(...signs, ' ', '\n', '\0', '\ud800');
  const insert = fc.oneof(sign, sign, fc.string({ unit: 'binary', maxLength: 2 }));
  const letters = (text: fc.Arbitrary<string>) => text.map((each) => [...each]);
  return edited(letters(sound), letters(insert)).map((all) => all.join(''));
}

export function damagedBytes(sound: fc.Arbitrary<Uint8Array>): fc.Arbitrary<Buffer> {
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(0, 1, 0x7f, 0x80, 0x81, 0x84, 0xc0, 0xff));
  const bytes = sound.map((each) => [...each]);
  return edited(bytes, fc.array(byte, { minLength: 1, maxLength: 3 })).map((all) => Buffer.from(all));
}

/** The value, or none after an error of exactly this class. A `TypeError` or a `RangeError` fails the test. */
export function valueOrRefusal<Value>(parse: () => Value, message: RegExp, kind: unknown = Error) {
  try {
    return parse();
  } catch (error) {
    if (error.constructor !== kind) throw error;
    expect(error.message).toMatch(message);
    return undefined;
  }
}
