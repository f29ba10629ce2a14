import { normaliseThreepid, type Threepid, threepidKey } from '../../../matrix/threepid.ts';
import type { Source } from '../../source.ts';
import type { Database } from './database.ts';
import { storedId } from './entries.ts';
import type { IdQuery } from './query.ts';
import type { Row } from './row.ts';

export interface LookupQueries {
  /** By medium, in lower case. A medium without a query is not looked up. */
  queryFor(medium: string): IdQuery | undefined;
  /** Whether a query gets the medium before the address. */
  takesMedium: boolean;
}

export function lookups(database: Database, queries: LookupQueries, region: string | undefined): Source {
  return {
    async lookup(threepid, signal) {
      const medium = threepid.medium.toLowerCase();
      const query = queries.queryFor(medium);
      if (!query) return [];

      // An email address comes in each of its spellings.
      const address = medium === 'email' ? threepid.address : threepid.address.toLowerCase();
      const spellings = medium === 'msisdn' ? [address, `+${address}`] : [address];
      const answers = await Promise.all(
        spellings.map((text) => database.rows(query, queries.takesMedium ? [medium, text] : [text], signal)),
      );
      return answers
        .flat()
        .filter((row) => holds(row, threepid, region))
        .flatMap((row) => {
          const id = storedId(row.get(row.columns.includes('uid') ? 'uid' : 0), query.ids);
          return id ? { id, key: row.key } : [];
        });
    },
  };
}

// A query may match loosely, by a phone's last digits or blind to accents, if it shows what it matched.
function holds(row: Row, threepid: Threepid, region: string | undefined): boolean {
  const address = row.get('stored_address');
  if (address === undefined) return true;
  const stored = normaliseThreepid({ medium: threepid.medium, address: address ?? '' }, region);
  return stored !== undefined && threepidKey(stored) === threepidKey(threepid);
}
