import { execKind } from './exec/kind.ts';
import { ldapKind } from './ldap/kind.ts';
import { memoryKind } from './memory/kind.ts';
import { restKind } from './rest/kind.ts';
import { sqlKind } from './sql/kind.ts';
import { synapseSqlKind } from './synapse-sql/kind.ts';
import { wordpressKind } from './wordpress/kind.ts';

/** Every kind of store, in the order in which ma1sd asks them. */
export const KINDS = {
  exec: execKind,
  ldap: ldapKind,
  netiq: ldapKind,
  memory: memoryKind,
  rest: restKind,
  sql: sqlKind,
  synapseSql: synapseSqlKind,
  wordpress: wordpressKind,
};
