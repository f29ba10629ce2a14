import type { Account } from '../../id-mapping.ts';
import type { SourceContext } from '../../kind.ts';
import type { Source } from '../../source.ts';
import { HashVerifier } from '../shared/hashes/verifier.ts';
import { Database } from '../sql/database.ts';
import { directory } from '../sql/directory.ts';
import { listing } from '../sql/listing.ts';
import { lookups } from '../sql/lookups.ts';
import { byHash, byPlugin, withDatabase, withPluginAlone } from './passwords.ts';
import { wordpressQueries } from './queries.ts';
import type { WordpressSettings } from './settings.ts';
import { findUsers } from './users.ts';

export async function openWordpress(settings: WordpressSettings, context: SourceContext): Promise<Source> {
  const { rest, sql, timeout } = settings;
  const plugin = rest.base ? await (await import('./jwt-plugin.ts')).JwtPlugin.open(rest) : undefined;
  if (sql.connection === undefined) {
    return plugin
      ? { authenticate: withPluginAlone(plugin), check: () => plugin.reach(), close: () => plugin.close() }
      : {};
  }

  const database = await Database.open(
    { ...sql, connection: sql.connection },
    { usual: 'mysql', timeoutMs: timeout, keyPrefix: 'sql.' },
  );
  const queries = wordpressQueries(sql, database.engine);
  const find = (account: Account, signal: AbortSignal) =>
    findUsers(database, queries.byLogin, account, signal);
  const proof = plugin ? byPlugin(plugin) : byHash(new HashVerifier(`${context.key}.rest.base`, context.log));
  const { list } = listing(database, queries.everyone);
  // An admin's own search may hide people whom the listing has.
  const hasOwnSearch = Object.values(sql.query.directory).some((query) => query !== undefined);

  return {
    authenticate: withDatabase(find, proof),
    ...lookups(
      database,
      { queryFor: (medium) => queries.byMedium.get(medium), takesMedium: false },
      context.region,
    ),
    ...directory(database, queries.search),
    profile: async (account, signal) => (await find(account, signal)).map(({ entry }) => entry),
    list,
    listSearchable: hasOwnSearch ? undefined : list,
    async check(signal) {
      // Nobody has an empty login, but a wrong table prefix shows.
      await Promise.all([database.rows(queries.byLogin, [''], signal), plugin?.reach()]);
    },
    async close() {
      await Promise.all([database.close(), plugin?.close()]);
    },
  };
}
