import type { SigningKey } from '../../matrix/signed-json.ts';
import { hashOf } from '../../state/secrets.ts';
import type { Db } from '../../state/tables.ts';
import type { Row } from '../../stores/kinds/sql/row.ts';
import { convertAcceptance, convertInvite } from './convert.ts';
import type { Ma1sdRows } from './read-database.ts';

/** How many rows met each fate. `withoutKey` are invites whose room holds a key that we lack. */
export type Tally = Record<'imported' | 'known' | 'unusable' | 'withoutKey', number>;

export interface ImportOptions {
  /** Those at `key.path`. */
  keys: readonly SigningKey[];
  region: string | undefined;
}

/** Each row is imported once, however often this runs, and wherever an earlier run broke off. */
export async function importRows(
  db: Db,
  rows: Ma1sdRows,
  options: ImportOptions,
): Promise<Record<'invites' | 'terms', Tally>> {
  return {
    invites: await tally(rows.invites, (row) => importInvite(db, row, options)),
    terms: await tally(rows.acceptances, (row) => importAcceptance(db, row)),
  };
}

async function importInvite(db: Db, row: Row, { keys, region }: ImportOptions): Promise<keyof Tally> {
  const invite = convertInvite(row, region);
  if (!invite) return 'unusable';
  const token_hash = hashOf(invite.token);
  const mark = db.selectFrom('mxgate_imported_invites').selectAll().where('token_hash', '=', token_hash);
  if (await mark.executeTakeFirst()) return 'known';
  // The homeserver would refuse it for good, whereas it can still be imported once the key is there.
  if (!keys.some(({ publicKey }) => publicKey === (invite.public_key ?? publicKey))) return 'withoutKey';

  await db
    .insertInto('mxgate_invites')
    .values(invite)
    .onConflict((conflict) => conflict.doNothing())
    .execute();
  await db
    .insertInto('mxgate_imported_invites')
    .values({ token_hash })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
  return 'imported';
}

async function importAcceptance(db: Db, row: Row): Promise<keyof Tally> {
  const acceptance = convertAcceptance(row);
  if (!acceptance) return 'unusable';
  const { numInsertedOrUpdatedRows } = await db
    .insertInto('mxgate_accepted_terms')
    .values(acceptance)
    .onConflict((conflict) => conflict.doNothing())
    .executeTakeFirst();
  return numInsertedOrUpdatedRows ? 'imported' : 'known';
}

async function tally(rows: readonly Row[], importOne: (row: Row) => Promise<keyof Tally>): Promise<Tally> {
  const counts = { imported: 0, known: 0, unusable: 0, withoutKey: 0 };
  for (const row of rows) counts[await importOne(row)]++;
  return counts;
}
