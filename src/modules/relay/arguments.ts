import { z } from 'zod';
import { listOf } from '../../http/list-of.ts';
import { isJsonObject } from '../../matrix/json.ts';
import { json } from '../callback-table.ts';

// The parts of what the Synapse module sends. Python writes null for whatever is absent.

export const id = z.string();
export const maybeText = z
  .string()
  .nullish()
  .transform((text) => text ?? undefined);

export const event = z.object({
  event_id: id,
  room_id: id,
  type: z.string(),
  sender: id,
  origin_server_ts: z.number(),
  content: json,
  state_key: z.string().optional(),
  redacts: id.optional(),
});

const members = z.custom<Record<string, string>>(
  (value) =>
    isJsonObject(value) && Object.values(value).every((membership) => typeof membership === 'string'),
  'must give a membership for each user ID',
);

export const roomState = { state: listOf(event), members };

export const requests = listOf(z.object({ userAgent: maybeText, ip: z.string() }));
