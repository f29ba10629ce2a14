import type { Threepid } from '../../../matrix/threepid.ts';
import { rowIdOf } from '../../../search/row-id.ts';
import type { Account, StoredId } from '../../id-mapping.ts';
import type { Entry } from '../../source.ts';
import type { IdForm } from './query.ts';
import type { Cell, Row } from './row.ts';

/** None for NULL, which an outer join or an aggregate gives when nobody matches. */
export function storedId(value: Cell | undefined, form: IdForm): StoredId | undefined {
  if (!value) return undefined;
  if (form === 'name') return { name: value };
  return form === 'userId' ? { userId: value } : { verbatim: value };
}

/** What to ask a database for, in turn. */
export function idsOf(account: Account, form: IdForm): string[] {
  if (form === 'name') return [...account.spellings];
  if (form === 'verbatim') return [account.userId];
  return [...new Set(account.spellings.flatMap((name) => account.of({ name })?.storedUserId ?? []))];
}

/** The further user name in a row's column `alias`. */
export function aliasesIn(row: Row): StoredId[] {
  return [storedId(row.get('alias'), 'name') ?? []].flat();
}

export function threepidOf(medium: Cell | undefined, address: Cell | undefined): Threepid[] {
  return medium && address ? [{ medium: medium.toLowerCase(), address }] : [];
}

/** Gathers rows into one entry for each ID. A join gives a row for each address, in any order. */
export class EntryCollector {
  readonly #entries = new Map<string, Entry>();

  add(row: Row, value: Cell | undefined, form: IdForm, displayName: Cell | undefined): void {
    const id = storedId(value, form);
    if (!value || !id) return;
    const rowId = rowIdOf(value, row.key, this.#entries.get(value)?.key);
    const known = this.#entries.get(rowId);
    this.#entries.set(rowId, {
      id,
      aliases: [...(known?.aliases ?? []), ...aliasesIn(row)],
      key: known?.key ?? row.key,
      displayName: known?.displayName ?? displayName,
      avatarUrl: known?.avatarUrl ?? row.get('avatar_url'),
      threepids: [...(known?.threepids ?? []), ...threepidOf(row.get('medium'), row.get('address'))],
      keywords: [...(known?.keywords ?? []), row.get('keyword')].filter(
        (keyword) => typeof keyword === 'string',
      ),
    });
  }

  get entries(): Entry[] {
    return [...this.#entries.values()];
  }
}
