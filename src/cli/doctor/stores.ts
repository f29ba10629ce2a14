import { type Diagnosis, fail, ok, warn } from '../../doctor/diagnosis.ts';
import type { Settings } from '../../settings.ts';
import { configuredStores } from '../../stores/blocks.ts';
import type { Down, Store } from '../../stores/store.ts';
import { timed } from '../with-stores.ts';
import type { RunningGateway } from './gateway.ts';

const NOBODY = 'mxgate-doctor';
const NO_ANSWER = /ECONNREFUSED|ETIMEDOUT|UNREACH|no answer within/;

export async function* examineStores(
  stores: readonly Store[],
  settings: Settings,
  running: RunningGateway | undefined,
): AsyncIterable<Diagnosis> {
  const unindexed = configuredStores(settings).flatMap(({ name, block }) =>
    block.index.enabled === false ? name : [],
  );
  for (const store of stores) {
    const check = `store ${store.name}`;
    const { result, ms } = await timed(store, () => store.check());
    const faults = result.kind === 'down' ? [result] : await faultsOfQueries(store, settings.matrix.domain);
    yield* faults.map((fault) => fail(check, `${fault.reason}.`, fixFor(fault)));
    if (faults.length > 0) continue;

    const trouble = await running?.troubleWith(store.name);
    yield trouble
      ? fail(
          check,
          `It answers doctor, but the running mxgate cannot use it: ${trouble}.`,
          "Restart mxgate, so that it reads this config and its secrets. If that does not help, run doctor as mxgate's user.",
        )
      : ok(check, `Answers in ${ms} ms.`);
    const advised = await store.advise?.();
    if (advised?.kind === 'found')
      yield* advised.advice.map(({ problem, fix }) => warn(check, `${problem}.`, fix));
    if (advised?.kind === 'down')
      yield warn(check, `Cannot check its attributes and accounts: ${advised.reason}.`, fixFor(advised));
    if (!unindexed.includes(store.name)) yield* await examineListing(store, check);
  }
}

function fixFor({ fix, key, reason }: Down): string {
  return fix ?? (NO_ANSWER.test(reason) ? `Check ${key}, and that the server is running.` : `Check ${key}.`);
}

// It asks about someone who does not exist, which runs each query without touching an account.
async function faultsOfQueries(store: Store, domain: string): Promise<Down[]> {
  const answers = await Promise.all([
    store.lookup?.({ medium: 'email', address: `${NOBODY}@example.invalid` }),
    store.search?.({ words: [NOBODY], threepids: true }),
    store.profile?.(`@${NOBODY}:${domain}`),
  ]);
  const byKey = answers.flatMap((answer) => (answer?.kind === 'down' ? [[answer.key, answer] as const] : []));
  return [...new Map(byKey).values()];
}

async function examineListing({ listSearchable, holdsAccounts }: Store, check: string): Promise<Diagnosis[]> {
  const userIds = new Set<string>();
  const result = await listSearchable?.((page) => {
    for (const { userId } of page) userIds.add(userId);
  });
  if (!result) return [];
  if (result.kind === 'down') {
    const fix = result.fix ?? `Change that on the server, or check ${result.key}.`;
    return [warn(check, `Cannot list everyone, so search stays live: ${result.reason}.`, fix)];
  }
  return [
    // A new homeserver has no accounts yet.
    userIds.size > 0 || holdsAccounts
      ? ok(check, `Lists ${userIds.size} people for the search index.`)
      : warn(
          check,
          'It lists nobody, so search finds nobody there.',
          "Check the store's filters, groups or queries.",
        ),
  ];
}
