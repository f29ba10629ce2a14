/**
 * Where a row belongs among rows that are gathered by name. Rows with one name are one entry, unless their keys
 * differ. `firstKey` is the key of the entry that was gathered under the bare name.
 */
export function rowIdOf(
  name: string,
  key: string | null | undefined,
  firstKey: string | null | undefined,
): string {
  return key && firstKey && key !== firstKey ? `${name}\n${key}` : name;
}
