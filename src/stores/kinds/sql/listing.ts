import { setImmediate } from 'node:timers/promises';
import { StoreFault } from '../../fault.ts';
import type { Source } from '../../source.ts';
import type { Database } from './database.ts';
import { PAGE_ROWS } from './drivers/session.ts';
import { EntryCollector } from './entries.ts';
import type { IdQuery } from './query.ts';
import type { Row } from './row.ts';

/** `query.ids` is the form of the column `mxid`. A column `uid` holds user names. */
export function listing(database: Database, query: IdQuery | undefined): Source {
  if (!query) return {};

  const add = (everyone: EntryCollector, row: Row): void => {
    const column = ['mxid', 'uid'].find((name) => row.columns.includes(name));
    if (!column) throw new StoreFault(query.key, 'the query has no column called mxid or uid');
    everyone.add(row, row.get(column), column === 'uid' ? 'name' : query.ids, row.get('display_name'));
  };

  return {
    async *list(signal) {
      const everyone = new EntryCollector();
      for await (const rows of database.pages(query, signal)) {
        for (const row of rows) add(everyone, row);
        // A fast server would otherwise fill one turn of the event loop with many pages.
        await setImmediate();
        // Nobody is whole before the last row, but each page read earns a new deadline.
        yield [];
      }
      const { entries } = everyone;
      for (let start = 0; start < entries.length; start += PAGE_ROWS) {
        await setImmediate();
        yield entries.slice(start, start + PAGE_ROWS);
      }
    },
  };
}
