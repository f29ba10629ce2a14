import type { LinkChange } from '../../accounts/link.ts';
import { entryKeyOf, holdsAccount, shownName, shownStatus } from '../../accounts/link.ts';
import { table } from '../output.ts';

/** A link as `--json` prints it. */
export function linkJson(link: LinkChange) {
  return {
    userId: link.userId,
    status: shownStatus(link) ?? 'unlinked',
    store: link.store,
    name: shownName(link.name),
    key: entryKeyOf(link) ?? null,
  };
}

export function linkTable(links: readonly LinkChange[], areStored = true): string[] {
  if (links.length === 0) return [];
  const rows = links.map(linkJson).map(({ userId, status, store, name }) => [userId, status, store, name]);
  return table([['ACCOUNT', areStored ? 'STATUS' : 'WOULD BE', 'STORE', 'NAME'], ...rows]);
}

export function byAccount(a: LinkChange, b: LinkChange): number {
  return (
    a.userId.localeCompare(b.userId) ||
    a.store.localeCompare(b.store) ||
    Number(holdsAccount(b)) - Number(holdsAccount(a))
  );
}
