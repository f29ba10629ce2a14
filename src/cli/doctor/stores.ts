import { type Diagnosis, fail, ok, warn } from '../../doctor/diagnosis.ts';
import type { Settings } from '../../settings.ts';
import { configuredStores } from '../../stores/blocks.ts';
import type { Down, Store } from '../../stores/store.ts';
import { timed } from '../with-stores.ts';

const NOBODY = 'mxgate-doctor';

export async function examineStores(stores: readonly Store[], settings: Settings): Promise<Diagnosis[]> {
  const unindexed = configuredStores(settings).flatMap(({ name, block }) =>
    block.index.enabled === false ? name : [],
  );
  const diagnoses = stores.map((store) =>
    examineStore(store, settings.matrix.domain, !unindexed.includes(store.name)),
  );
  return (await Promise.all(diagnoses)).flat();
}

// It asks about someone who does not exist, which runs each query without touching an account.
async function examineStore(store: Store, domain: string, isIndexed: boolean): Promise<Diagnosis[]> {
  const check = `store ${store.name}`;
  const failure = ({ reason, key }: Down): Diagnosis =>
    fail(check, `${reason}.`, `Check ${key}, and that the server is running.`);

  const { result, ms } = await timed(store, () => store.check());
  if (result.kind === 'down') return [failure(result)];

  const answers = await Promise.all([
    store.lookup?.({ medium: 'email', address: `${NOBODY}@example.invalid` }),
    store.search?.({ words: [NOBODY], threepids: true }),
    store.profile?.(`@${NOBODY}:${domain}`),
  ]);
  const faults = new Map(
    answers.flatMap((answer) => (answer?.kind === 'down' ? [[answer.key, answer] as const] : [])),
  );
  if (faults.size > 0) return [...faults.values()].map(failure);
  const advised = await store.advise?.();
  const advice =
    advised?.kind === 'found' ? advised.advice.map(({ problem, fix }) => warn(check, problem, fix)) : [];
  return [
    ok(check, `Answers in ${ms} ms.`),
    ...advice,
    ...(isIndexed ? await examineListing(store, check) : []),
  ];
}

async function examineListing({ listSearchable }: Store, check: string): Promise<Diagnosis[]> {
  const userIds = new Set<string>();
  const result = await listSearchable?.((page) => {
    for (const { userId } of page) userIds.add(userId);
  });
  if (result?.kind !== 'down')
    return result ? [ok(check, `Lists ${userIds.size} people for the search index.`)] : [];
  return [
    warn(
      check,
      `Cannot list everyone, so search stays live: ${result.reason}.`,
      `Change that on the server, or check ${result.key}.`,
    ),
  ];
}
