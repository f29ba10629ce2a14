import { isJsonObject, type JsonObject } from '../matrix/json.ts';

/** Who a login says it is for. */
export type Identifier =
  | { type: 'user'; user: string }
  | { type: 'thirdparty'; medium: string; address: string }
  | { type: 'phone'; number: string; country: string | undefined };

/** The identifier that Synapse would use: the legacy fields beat `identifier`. None if it would find none. */
export function readIdentifier(body: JsonObject): Identifier | undefined {
  if (isSet(body.medium) && isSet(body.address)) return readObject({ ...body, type: 'm.id.thirdparty' });
  if (isSet(body.user)) return readObject({ type: 'm.id.user', user: body.user });
  return isJsonObject(body.identifier) ? readObject(body.identifier) : undefined;
}

function readObject({
  type,
  user,
  medium,
  address,
  phone,
  number,
  country,
}: JsonObject): Identifier | undefined {
  if (type === 'm.id.user' && typeof user === 'string') return { type: 'user', user };
  if (type === 'm.id.thirdparty' && typeof medium === 'string' && typeof address === 'string') {
    return { type: 'thirdparty', medium, address };
  }
  const digits = phone ?? number;
  if (type === 'm.id.phone' && typeof digits === 'string') {
    return { type: 'phone', number: digits, country: typeof country === 'string' ? country : undefined };
  }
  return undefined;
}

// Python's truth, in which empty lists and objects are false too.
function isSet(value: unknown): boolean {
  return typeof value === 'object' && value !== null ? Object.keys(value).length > 0 : Boolean(value);
}
