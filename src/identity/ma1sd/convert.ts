import { z } from 'zod';
import { parseJsonObject } from '../../matrix/json.ts';
import { normaliseThreepid } from '../../matrix/threepid.ts';
import type { InviteRow, Tables } from '../../state/tables.ts';
import type { Row } from '../../stores/kinds/sql/row.ts';
import { medium, opaqueId, roomId, userId } from '../api/params.ts';

const time = z
  .string()
  .regex(/^\d{1,15}$/)
  .transform(Number)
  .optional()
  .catch(undefined);

// Column names arrive in lower case.
const inviteColumns = z.object({
  token: opaqueId,
  sender: userId,
  medium,
  address: z.string(),
  roomid: roomId,
});
const inviteProperties = z.object({ created_at: time, p_key_public: z.string().optional().catch(undefined) });
const acceptanceColumns = z.object({
  userid: userId,
  url: z.string().regex(/^\P{Cc}{1,2048}$/u),
  acceptedat: time,
});

/** None for a row that could never be delivered. Nothing else of its properties, such as a guest's token, is kept. */
export function convertInvite(row: Row, region: string | undefined): InviteRow | undefined {
  const columns = inviteColumns.safeParse(cellsOf(row)).data;
  const threepid = columns && normaliseThreepid(columns, region);
  if (!threepid) return undefined;

  const properties = inviteProperties.parse(parseJsonObject(Buffer.from(row.get('properties') ?? '')) ?? {});
  return {
    token: columns.token,
    ...threepid,
    room_id: columns.roomid,
    sender: columns.sender,
    public_key: properties.p_key_public ?? null,
    ephemeral_key: null,
    created_at: properties.created_at ?? Date.now(),
    invitee: null,
    resolved_at: null,
    attempts: 0,
    due_at: Date.now(),
  };
}

export function convertAcceptance(row: Row): Tables['mxgate_accepted_terms'] | undefined {
  const columns = acceptanceColumns.safeParse(cellsOf(row)).data;
  return (
    columns && { user_id: columns.userid, url: columns.url, accepted_at: columns.acceptedat ?? Date.now() }
  );
}

function cellsOf(row: Row): Record<string, unknown> {
  return Object.fromEntries(row.columns.map((column) => [column, row.get(column)]));
}
