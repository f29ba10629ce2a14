import { readFileSync } from 'node:fs';
import { parse } from 'yaml';
import { encodeLocalpart } from '../../../src/matrix/user-id.ts';
import type { Refusal } from '../../../src/stores/refusal.ts';
import type { Store } from '../../../src/stores/store.ts';
import { startStores } from '../../support/gateway.ts';
import { during } from '../../support/lifetime.ts';
import { KIM } from '../../support/people.ts';
import { listAll, searchIds } from '../contract.ts';

export const KIM_ID = '@kim.lane:example.org';
export const email = (address: string) => ({ medium: 'email', address });

/** An LDAP store that asks its server every time. Its time limit is wide, since each attempt gets only a share. */
export function openUncached(block: object, more: object = {}) {
  return during(startStores({ ldap: { 'cache.ttl': '0', timeout: '30s', ...block }, ...more }));
}

export async function logKimIn(store: Store, password = KIM.password) {
  return (await store.authenticate?.(KIM_ID, password))?.kind;
}

export const EVERYWHERE = ['login', 'lookup', 'search', 'profile', 'listing'];

/** The calls in which someone turns up whose address is `name@example.org`. */
export async function whereSeen(store: Store, name: string, password: string) {
  const userId = `@${name}:example.org` as const;
  const results = {
    lookup: await store.lookup?.(email(`${name}@example.org`)),
    search: await searchIds(store, name),
    profile: await store.profile?.(userId),
    listing: await listAll(store),
    // Last, since a good bind clears an ended lockout.
    login: await store.authenticate?.(userId, password),
  };
  const texts = new Map(Object.entries(results).map(([call, result]) => [call, JSON.stringify(result)]));
  if ([...texts.values()].some((text) => text.includes('"down"'))) throw new Error([...texts].join('\n'));
  return EVERYWHERE.filter((call) => texts.get(call)?.includes(userId));
}

/** The `ldap` block of the example on a manual page that holds this text. */
export function exampleWith(page: string, text: string) {
  const examples = [...readFileSync(page, 'utf8').matchAll(/```yaml\n(.*?)```/gs)].map(([, yaml]) => yaml);
  return parse(examples.find((yaml) => yaml.includes(text)) ?? '').ldap;
}

/** The ID that a login by this name gives, or why there is none. */
export async function logInAs(store: Store, name: string, password: string) {
  const typed = `@${encodeLocalpart(name)}:example.org` as const;
  const result = await store.authenticate?.(typed, password, { as: 'name', spelling: name });
  return result?.kind === 'accepted' ? result.person.userId : result?.kind;
}

/** Why the store refuses this password. */
export async function refusalOf(store: Store, name: string, password: string) {
  let said: Refusal | undefined;
  await store.authenticate?.(`@${name}:example.org`, password, undefined, (refusal) => {
    said = refusal;
  });
  return said;
}

/** What the roster says of each, asked all at once. */
export async function rosterOf(store: Store, ...names: string[]) {
  const answer = await store.locate?.(
    names.map((name) => ({ userId: `@${name}:example.org`, key: undefined })),
  );
  return answer?.kind === 'found' ? answer.results.map(({ kind }) => kind) : answer;
}

export async function problemsOf(store: Store) {
  const answer = await store.advise?.();
  return answer?.kind === 'found' ? answer.advice.map(({ problem }) => problem) : answer;
}

/** The `ldap` block of a manual page's first example, with the test server's address, account and CA. */
export function exampleOf(page: string, { connection }: { connection: Record<string, unknown> }) {
  const ldap = exampleWith(page, 'ldap:');
  const { host, port, caFile, bindPassword } = connection;
  return { ...ldap, connection: { ...ldap.connection, host, port, caFile, bindPassword } };
}
