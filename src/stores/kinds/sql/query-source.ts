import type { Source } from '../../source.ts';
import type { Database } from './database.ts';
import { directory } from './directory.ts';
import { listing } from './listing.ts';
import { lookups } from './lookups.ts';
import { profiles } from './profiles.ts';
import { type IdForm, idQuery } from './query.ts';
import type { IdType, QuerySettings } from './settings.ts';
import type { Wildcards } from './syntax/statement.ts';

/** What a kind of store brings to the keys that `sql` and `synapseSql` share. */
export interface Conventions {
  /** How far a Matrix ID in this database is trusted. */
  readonly userIds: IdForm;
  readonly wildcards: Wildcards;
  /** For keys that are not set. Each takes and gives Matrix IDs. */
  readonly builtIn: Readonly<Record<string, string>>;
}

export function formOf(type: IdType, userIds: IdForm): IdForm {
  return type === 'mxid' ? userIds : 'name';
}

/** Every capability but passwords, from the queries of a config. */
export function querySource(
  database: Database,
  settings: QuerySettings,
  { userIds, wildcards, builtIn }: Conventions,
  region: string | undefined,
): Source {
  const query = (key: string, sql: string | undefined, type: IdType, around?: Wildcards) =>
    sql === undefined
      ? idQuery(key, builtIn[key], userIds, around)
      : idQuery(key, sql, formOf(type, userIds), around);
  const search = (by: 'name' | 'threepid') => {
    const { value, type } = settings.directory.query[by];
    return query(`directory.query.${by}.value`, value, type, wildcards);
  };
  const profilePart = (part: 'displayName' | 'threepid' | 'role') =>
    query(`profile.${part}.query`, settings.profile[part].query, settings.profile[part].type);

  const { identity } = settings;
  const anyMedium = query('identity.query', identity.query, identity.type);
  const byMedium = new Map(
    Object.entries(identity.medium).map(([medium, sql]) => [
      medium.toLowerCase(),
      query(`identity.medium.${medium}`, sql, identity.type),
    ]),
  );
  const queryFor = (medium: string) => (byMedium.has(medium) ? byMedium.get(medium) : anyMedium);

  const { list } = listing(database, query('lookup.query', settings.lookup.query, 'mxid'));
  // An admin's own search may hide people whom the listing has. A listing with names was written for search.
  const hasOwnSearch = Object.values(settings.directory.query).some(({ value }) => value !== undefined);
  const isListingSearchable =
    settings.lookup.query === undefined
      ? !hasOwnSearch && search('name') !== undefined
      : /\bdisplay_name\b/i.test(settings.lookup.query);

  return {
    place: database.place,
    ...(anyMedium || byMedium.size > 0 ? lookups(database, { queryFor, takesMedium: true }, region) : {}),
    ...directory(database, { name: search('name'), threepid: search('threepid') }),
    ...profiles(database, {
      displayName: profilePart('displayName'),
      threepid: profilePart('threepid'),
      role: profilePart('role'),
    }),
    list,
    listSearchable: isListingSearchable ? list : undefined,
    check: (signal) => database.check(signal),
    close: () => database.close(),
  };
}
