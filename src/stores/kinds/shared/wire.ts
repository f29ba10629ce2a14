import { z } from 'zod';
import { formatKey } from '../../../config/report.ts';
import { splitUserId } from '../../../matrix/user-id.ts';
import { sentKey } from '../../entry-key.ts';
import { StoreFault } from '../../fault.ts';
import type { Account, StoredId } from '../../id-mapping.ts';
import { SENT_REASONS } from '../../refusal.ts';
import type { Denial, Entry, Matches } from '../../source.ts';

// The JSON that ma1sd exchanges with REST back ends and with external commands.

// Back ends send staff and phone numbers as JSON numbers, which ma1sd reads as text.
const scalar = z.union([z.string(), z.int().transform(String)]);

// PHP writes an empty object as `[]`.
function optionalObject<Fields extends z.ZodRawShape>(fields: Fields) {
  return z.preprocess(
    (value) => (Array.isArray(value) && value.length === 0 ? null : value),
    z.object(fields).nullish(),
  );
}

const threepids = z
  .array(z.object({ medium: z.string(), address: scalar.nullish() }))
  .nullish()
  .transform((list) => (list ?? []).flatMap(({ medium, address }) => (address ? { medium, address } : [])));

function idSchema(type: z.ZodType<string, string>) {
  return z
    .object({ type: z.string().toLowerCase().pipe(type), value: scalar })
    .transform(({ type, value }): StoredId => (type === 'localpart' ? { name: value } : { userId: value }));
}

/** A lookup reads any other type as `mxid`. A login does not guess. */
export const authId = idSchema(z.enum(['localpart', 'mxid']));
const wireId = idSchema(z.string());

/** A back end may have sent a member of this name before it meant anything to us, so any other form is ignored. */
export const sentAliases = z
  .array(scalar.transform((name): StoredId => ({ name })))
  .optional()
  .catch(undefined);

export const authReply = z.object({
  auth: z.object({
    success: z.boolean(),
    // Refusals come with all sorts of blank IDs, so it is judged only after a success.
    id: z.unknown().optional(),
    key: sentKey,
    aliases: sentAliases,
    reason: z.enum(SENT_REASONS).optional().catch(undefined),
    profile: optionalObject({ key: sentKey, display_name: scalar.nullish(), three_pids: threepids }),
  }),
});

export function acceptedEntry(
  id: StoredId,
  { key, aliases, profile }: z.output<typeof authReply>['auth'],
): Entry {
  return {
    id,
    aliases,
    key: key || profile?.key,
    displayName: profile?.display_name,
    threepids: profile?.three_pids,
  };
}

/** It names nobody, because a back end may give the same reason for a name that does not exist. */
export function sentRefusal(reason: Denial['reason'] | undefined): Denial | 'refused' {
  return reason ? { kind: 'refused', reason } : 'refused';
}

export const searchReply = z
  .object({
    limited: z.boolean().nullish(),
    results: z
      .array(
        z.object({
          user_id: scalar,
          key: sentKey,
          display_name: scalar.nullish(),
          avatar_url: z.string().nullish(),
        }),
      )
      .nullish(),
  })
  .transform(
    ({ limited, results }): Matches => ({
      limited: limited ?? false,
      entries: (results ?? []).map(({ user_id, key, display_name, avatar_url }) => ({
        id: splitUserId(user_id) ? { userId: user_id } : { name: user_id },
        key,
        displayName: display_name,
        avatarUrl: avatar_url,
      })),
    }),
  );

export const lookupReply = optionalObject({
  lookup: optionalObject({ id: wireId.nullish(), key: sentKey }),
}).transform((reply): Entry[] => (reply?.lookup?.id ? [{ id: reply.lookup.id, key: reply.lookup.key }] : []));

export const bulkLookupReply = optionalObject({
  lookup: z
    .array(z.object({ medium: z.string(), address: scalar, id: wireId.nullish(), key: sentKey }))
    .nullish(),
}).transform((reply): Entry[] =>
  (reply?.lookup ?? []).flatMap(({ id, key, ...threepid }) => (id ? { id, key, threepids: [threepid] } : [])),
);

export const profileReply = optionalObject({
  profile: optionalObject({
    key: sentKey,
    display_name: scalar.nullish(),
    threepids,
    roles: z.array(scalar).nullish(),
  }),
}).transform((reply) => reply?.profile ?? undefined);

type ProfilePart = z.output<typeof profileReply>;

/** Joins the answers of the three profile calls. Someone of whom none knows anything is not there. */
export function profileEntries(account: Account, [name, addresses, roles]: readonly ProfilePart[]): Entry[] {
  const details = {
    key: name?.key || addresses?.key || roles?.key,
    displayName: name?.display_name,
    threepids: addresses?.threepids,
    roles: roles?.roles ?? [],
  };
  const isKnown = details.key || details.displayName || details.threepids?.length || details.roles.length > 0;
  return isKnown ? [{ id: { name: account.name }, ...details }] : [];
}

export function accountFields(
  { name, storedUserId }: Account,
  domain: string,
): Record<'mxid' | 'localpart' | 'domain', string> {
  return { mxid: storedUserId, localpart: name, domain };
}

/** Reads a reply. Its text is never quoted in the fault, since it may echo a password. */
export function readReply<Reply>(text: string, schema: z.ZodType<Reply>, key: string): Reply {
  let json: unknown;
  try {
    json = JSON.parse(text.trim() || '{}');
  } catch {
    throw new StoreFault(key, 'the reply is not JSON');
  }
  const result = schema.safeParse(json);
  if (result.success) return result.data;
  const where = formatKey(result.error.issues[0]?.path ?? []) || 'top level';
  throw new StoreFault(key, 'the reply is not in the expected form', `at ${where}`);
}
