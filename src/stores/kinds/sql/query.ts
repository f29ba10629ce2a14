import type { Wildcards } from './syntax/statement.ts';

/** SQL from the config or built in, with `?` for each value. */
export interface Query {
  /** The config key to blame when it fails, relative to the store's block. */
  readonly key: string;
  readonly sql: string;
  readonly wildcards: Wildcards;
}

/** Whether a column holds a user name, a Matrix ID, or an ID from the homeserver's own database. */
export type IdForm = 'name' | 'userId' | 'verbatim';

/** A query that takes or gives IDs. */
export interface IdQuery extends Query {
  readonly ids: IdForm;
}

/** None if the text is unset or blank, which is how a config switches a query off. */
export function idQuery(
  key: string,
  sql: string | undefined,
  ids: IdForm,
  wildcards: Wildcards = 'none',
): IdQuery | undefined {
  return sql ? { key, sql, ids, wildcards } : undefined;
}
