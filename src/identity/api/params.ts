import { z } from 'zod';
import { valueWithin } from '../../config/shape.ts';
import { readBody } from '../../http/body.ts';
import type { Context } from '../../http/exchange.ts';
import { MatrixError } from '../../matrix/errors.ts';
import { type JsonObject, requireJsonObject } from '../../matrix/json.ts';
import { normaliseThreepid, type Threepid } from '../../matrix/threepid.ts';
import { isUserId, type UserId } from '../../matrix/user-id.ts';

/** What the spec allows in a `sid`, a `client_secret` and an invite's `token`. */
export const opaqueId = z.string().regex(/^[\w.=-]{1,255}$/, 'must be 1 to 255 of 0-9, a-z, A-Z and . = _ -');

export const userId = z.string().refine((text): text is UserId => isUserId(text), 'must be a user ID');

export const roomId = z.string().regex(/^![!-~]{1,254}$/, 'must be a room ID');

export const medium = z.string().regex(/^[!-~]{1,255}$/, 'must be an address type such as email');

export async function readJson(context: Context, maxKiB?: number): Promise<JsonObject> {
  return requireJsonObject(await readBody(context.req, maxKiB));
}

/** Checks a body or a query. An error names the member, and never repeats its value. */
export function parseParams<Params>(given: unknown, schema: z.ZodType<Params>): Params {
  const { data, error } = schema.safeParse(given);
  if (!error) return data;

  const missing = error.issues.filter(({ path }) => path.reduce(valueWithin, given) === undefined);
  if (missing.length > 0) {
    const names = missing.slice(0, 10).map(({ path }) => path.join('.'));
    throw new MatrixError(400, 'M_MISSING_PARAMS', `Missing: ${names.join(', ')}`);
  }
  const [issue] = error.issues;
  throw new MatrixError(400, 'M_INVALID_PARAM', `${issue?.path.join('.')}: ${issue?.message}`);
}

export async function readParams<Params>(context: Context, schema: z.ZodType<Params>): Promise<Params> {
  return parseParams(await readJson(context), schema);
}

export function validThreepid(written: Threepid, region?: string): Threepid {
  const threepid = normaliseThreepid(written, region);
  if (threepid) return threepid;
  throw written.medium === 'email'
    ? new MatrixError(400, 'M_INVALID_EMAIL', 'That is not an email address')
    : new MatrixError(400, 'M_INVALID_ADDRESS', 'That is not a valid address of this type');
}
