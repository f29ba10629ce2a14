const compare = new Intl.Collator('und').compare;

export interface Named {
  readonly userId: string;
  readonly displayName?: string | undefined;
}

/** The order of rows that match equally well. The index numbers people by it. */
export function byName(a: Named, b: Named): number {
  return (
    compare(a.displayName ?? a.userId.slice(1), b.displayName ?? b.userId.slice(1)) ||
    (a.userId < b.userId ? -1 : 1)
  );
}
