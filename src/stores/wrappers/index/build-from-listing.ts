import { IndexBuilder } from '../../../search/index/build.ts';
import type { PeopleIndex } from '../../../search/index/people-index.ts';
import type { Down, Listing } from '../../store.ts';

export type Built = { kind: 'built'; index: PeopleIndex; cursor?: string | undefined } | Down;

/** Lists everyone and indexes them. A listing that is not whole gives no index at all. */
export async function buildIndex(list: Listing, withAddresses: boolean): Promise<Built> {
  const builder = new IndexBuilder(withAddresses);
  let cursor: string | undefined;
  const outcome = await list(
    (page) => builder.add(page),
    (noted) => {
      cursor = noted;
    },
  );
  return outcome.kind === 'down' ? outcome : { kind: 'built', index: builder.build(), cursor };
}
