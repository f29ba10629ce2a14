import { z } from 'zod';
import { sentKey } from '../stores/entry-key.ts';
import { StoreFault } from '../stores/fault.ts';
import { withFewSpellings } from '../stores/kinds/shared/spellings.ts';
import { sentAliases, sentRefusal } from '../stores/kinds/shared/wire.ts';
import { SENT_REASONS } from '../stores/refusal.ts';
import { type Entry, SEARCH_ROWS, type Source } from '../stores/source.ts';
import type { StoreSource } from './api/index.ts';
import { threepid } from './callback-table.ts';
import { describeFailure } from './runner.ts';

const entry = z
  .object({
    username: z.string(),
    aliases: sentAliases,
    key: sentKey,
    displayName: z.string().nullish(),
    avatarUrl: z.string().nullish(),
    threepids: z.array(threepid).optional(),
    roles: z.array(z.string()).optional(),
  })
  .transform(({ username, ...details }): Entry => ({ id: { name: username }, ...details }));
const entries = z.array(entry);
// A reason that we do not know must still refuse, even beside the fields of an entry.
const refusal = z
  .object({ refused: z.unknown().refine(Boolean) })
  .transform(({ refused }) => sentRefusal(SENT_REASONS.find((reason) => reason === refused)));
const verdict = z.union([z.enum(['refused', 'not-found']), refusal, entry]);

/** A module's store as a source like any other, and so with the same deadline, ID mapping, cache and index. */
export function sourceOf(supplied: StoreSource): Source {
  async function* list(signal: AbortSignal): AsyncIterable<Entry[]> {
    try {
      for await (const page of supplied.list?.({ signal }) ?? []) yield entries.parse(page);
    } catch (error) {
      throw faultIn('list', error);
    }
  }

  return withFewSpellings({
    authenticate:
      supplied.authenticate &&
      (({ name: username }, password, signal) =>
        ask('authenticate', verdict, () => supplied.authenticate?.({ username, password, signal }))),
    lookup:
      supplied.lookup &&
      ((address, signal) => ask('lookup', entries, () => supplied.lookup?.({ ...address, signal }))),
    search:
      supplied.search &&
      (async (query, signal) => {
        const found = await ask('search', entries, () => supplied.search?.({ ...query, signal }));
        return { entries: found.slice(0, SEARCH_ROWS), limited: found.length > SEARCH_ROWS };
      }),
    profile:
      supplied.profile &&
      (async ({ name: username }, signal) => {
        const found = await ask('profile', entry.nullish(), () => supplied.profile?.({ username, signal }));
        return found ? [found] : [];
      }),
    list: supplied.list && list,
    listSearchable: supplied.list && list,
    listsInProcess: true,
  });
}

async function ask<Result>(method: string, schema: z.ZodType<Result>, call: () => unknown): Promise<Result> {
  try {
    return schema.parse(await call());
  } catch (error) {
    throw faultIn(method, error);
  }
}

function faultIn(method: string, error: unknown): StoreFault {
  return new StoreFault('config', `the module's ${method} failed`, describeFailure(error));
}
