import { z } from 'zod';
import { rowIdOf } from '../../../search/row-id.ts';
import { sentKey } from '../../entry-key.ts';
import { StoreFault } from '../../fault.ts';
import { type Account, IdMapping } from '../../id-mapping.ts';
import type { Entry, Verdict } from '../../source.ts';
import { acceptedEntry, authId, authReply, lookupReply, readReply, sentRefusal } from '../shared/wire.ts';
import type { CommandSpec } from './command-specs.ts';

// After a successful exit, the output need only speak up to refuse.
const authOutput = z.object({ auth: authReply.shape.auth.extend({ success: z.boolean().default(true) }) });

const listingRow = z.object({
  id: authId,
  key: sentKey,
  medium: z.string().nullish(),
  address: z.coerce.string().nullish(),
  display_name: z.string().nullish(),
});
// `lookup` is required here, since a command that says nothing has not said that nobody exists.
const listingOutput = z.object({ lookup: z.array(listingRow) });

/** The verdict of an `auth` command that exited successfully. */
export function readVerdict(text: string, spec: CommandSpec, account: Account): Verdict {
  const id = { name: account.name };
  // A command that was written for `output.type: json` exits with 0 when it refuses.
  if (spec.output.type === undefined) return /"success"\s*:\s*false/.test(text) ? 'refused' : { id };
  if (spec.output.type === 'plain') {
    const [verdict = '', displayName] = twoLines(text, spec);
    return ['', 'true', '1'].includes(verdict.toLowerCase()) ? { id, displayName } : 'refused';
  }

  const { auth } = readReply(text, authOutput, outputKey(spec));
  if (!auth.success) return sentRefusal(auth.reason);
  return acceptedEntry(authId.safeParse(auth.id).data ?? id, auth);
}

export function readHolder(text: string, spec: CommandSpec): Entry[] {
  if (spec.output.type !== 'plain') return readReply(text, lookupReply, outputKey(spec));

  const [first, second] = twoLines(text, spec);
  if (!second) return first ? [{ id: { name: first } }] : [];
  const id = authId.safeParse({ type: first || 'localpart', value: second }).data;
  if (!id) throw new StoreFault(outputKey(spec), 'the first of two lines is neither "localpart" nor "mxid"');
  return [{ id }];
}

/** One entry for each person, from one row for each address. */
export function readListing(text: string, spec: CommandSpec, domain: string): Entry[] {
  const ids = new IdMapping(domain);
  const people = new Map<string, Entry>();
  for (const { id, key, medium, address, display_name } of readReply(text, listingOutput, outputKey(spec))
    .lookup) {
    const userId = ids.userIdOf(id) ?? '';
    const rowId = rowIdOf(userId, key, people.get(userId)?.key);
    const { displayName = display_name ?? undefined, threepids = [] } = people.get(rowId) ?? {};
    people.set(rowId, {
      id,
      key: key || people.get(rowId)?.key,
      displayName,
      threepids: threepids.concat(medium && address ? { medium, address } : []),
    });
  }
  return [...people.values()];
}

export function outputKey({ key }: CommandSpec): string {
  return `${key}.output.type`;
}

function twoLines(text: string, spec: CommandSpec): string[] {
  const lines = text.trimEnd().split('\n');
  if (lines.length > 2) throw new StoreFault(outputKey(spec), 'the output has more than two lines');
  return lines.map((line) => line.trim());
}
