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
import { activeAmong, Users } from './users.ts';

export async function openWordpress(settings: WordpressSettings, context: SourceContext): Promise<Source> {
  const { rest, sql, timeout } = settings;
  const plugin = rest.base ? await (await import('./jwt-plugin.ts')).JwtPlugin.open(rest) : undefined;
  if (sql.connection === undefined) {
    return plugin
      ? {
          place: rest.base.replace(/\/+$/, ''),
          authenticate: withPluginAlone(plugin),
          check: () => plugin.reach(),
          close: () => plugin.close(),
        }
      : {};
  }

  const database = await Database.open(
    { ...sql, connection: sql.connection },
    { usual: 'mysql', timeoutMs: timeout, keyPrefix: 'sql.' },
  );
  const queries = wordpressQueries(sql, database.engine);
  const users = new Users(database, queries);
  const find = (account: Account, signal: AbortSignal) => users.find(account, signal);
  const proof = plugin ? byPlugin(plugin) : byHash(new HashVerifier(`${context.key}.rest.base`, context.log));
  const { list } = listing(database, queries.everyone);
  // An admin's own search may hide people whom the listing has.
  const hasOwnSearch = Object.values(sql.query.directory).some((query) => query !== undefined);
  const hasOwnLookup = Object.keys(sql.query.threepid).length > 0;
  const queryFor = (medium: string) => queries.byMedium.get(medium);
  const { lookup } = lookups(database, { queryFor, takesMedium: false }, context.region);
  const { search } = directory(database, queries.search);

  return {
    place: `${database.place} ${sql.tablePrefix}`,
    authenticate: withDatabase(find, proof),
    lookup:
      lookup && hasOwnLookup
        ? async (threepid, signal) => users.vetted(await lookup(threepid, signal), signal)
        : lookup,
    search:
      search && hasOwnSearch
        ? async (query, signal) => {
            const { entries, limited } = await search(query, signal);
            return { entries: await users.vetted(entries, signal, 'background'), limited };
          }
        : search,
    profile: async (account, signal) => activeAmong(await find(account, signal)),
    holdersOfName: async (account, signal) => (await find(account, signal)).map(({ entry }) => entry),
    roster: {
      async byNames(accounts, signal) {
        const logins = accounts.map(({ name }) => name);
        return activeAmong(await users.withLogins(logins, signal, 'background'));
      },
      byKeys: async (keys, signal) => activeAmong(await users.withIds(keys, signal)),
    },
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
