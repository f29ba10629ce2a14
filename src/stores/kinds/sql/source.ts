import type { SourceContext } from '../../kind.ts';
import type { Source } from '../../source.ts';
import { Database } from './database.ts';
import { passwords } from './passwords.ts';
import { idQuery } from './query.ts';
import { formOf, querySource } from './query-source.ts';
import type { SqlSettings } from './settings.ts';

// In mxisd and ma1sd, a block without queries reads the addresses in a Synapse database.
const SYNAPSE_ADDRESSES = {
  'identity.query': 'SELECT user_id AS uid FROM user_threepids WHERE medium = ? AND address = ?',
  'lookup.query': 'SELECT user_id AS mxid, medium, address FROM user_threepids',
  'profile.threepid.query': 'SELECT medium, address FROM user_threepids WHERE user_id = ?',
};

export async function openSql(settings: SqlSettings, context: SourceContext): Promise<Source> {
  const { auth, identity } = settings;
  const hasOwnTables = (auth.query ?? identity.query ?? Object.values(identity.medium)[0]) !== undefined;
  const builtIn = hasOwnTables ? {} : SYNAPSE_ADDRESSES;

  const database = await Database.open(settings, { usual: 'sqlite', timeoutMs: settings.timeout });
  const sourceFor = (queries: SqlSettings): Source =>
    querySource(database, queries, { userIds: 'userId', wildcards: 'lone', builtIn }, context.region);
  const hashQuery = idQuery('auth.query', auth.query, formOf(auth.type, 'userId'));
  // A login hands on the name and the addresses. It has no use for roles, and must not fail over them.
  const withoutRoles = {
    ...settings,
    profile: { ...settings.profile, role: { ...settings.profile.role, query: undefined } },
  };
  const details = settings.profile.enabled === false ? undefined : sourceFor(withoutRoles).profile;
  return {
    ...sourceFor(settings),
    ...passwords(database, hashQuery, details, context),
    holdsAccounts: !hasOwnTables,
  };
}
