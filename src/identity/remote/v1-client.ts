import { z } from 'zod';
import type { Destination, Outbound } from '../../federation/outbound.ts';
import type { Reply } from '../../federation/reply.ts';
import type { JsonObject } from '../../matrix/json.ts';
import { verifyJson } from '../../matrix/signed-json.ts';
import type { Threepid } from '../../matrix/threepid.ts';
import { type Answer, readAssociation } from './association.ts';
import { VIA_HEADER } from './via-header.ts';

export const V1 = '/_matrix/identity/api/v1';
export const CALL_DEADLINE_MS = 5000;

// It goes into a path unescaped.
const KEY_ID = /^ed25519:[\w-]{1,64}$/;
const MAX_SIGNATURES = 3;

const signaturesSchema = z.record(z.string(), z.record(z.string(), z.string())).catch({});

export interface Question {
  readonly threepid: Threepid;
  readonly via: string;
}

/** The answer counts only if it is signed with a key that the same server publishes. */
export async function askIdentityServer(
  outbound: Outbound,
  server: Destination,
  question: Question,
): Promise<Answer> {
  const reply = await sendLookup(outbound, server, question);
  if (reply.kind !== 'answered') return { kind: 'failed', reason: reply.reason };
  const answer = readAssociation(reply.json, question.threepid);
  if (answer.kind !== 'found' || (await isSignedBy(outbound, server, reply.json))) return answer;
  return { kind: 'failed', reason: 'its answer has no signature that could be verified' };
}

/** A bridge has no keys. It is believed because the admin named it. */
export async function askBridge(
  outbound: Outbound,
  bridge: Destination,
  question: Question,
): Promise<Answer> {
  const reply = await sendLookup(outbound, bridge, question);
  if (reply.kind !== 'answered') return { kind: 'failed', reason: reply.reason };
  return readAssociation(reply.json, question.threepid);
}

function sendLookup(outbound: Outbound, server: Destination, { threepid, via }: Question): Promise<Reply> {
  return outbound(server, {
    path: `${V1}/lookup`,
    query: { medium: threepid.medium, address: threepid.address },
    headers: { [VIA_HEADER]: via },
    deadlineMs: CALL_DEADLINE_MS,
  });
}

async function isSignedBy(outbound: Outbound, server: Destination, json: JsonObject): Promise<boolean> {
  // A server signs under a name of its own choosing, which need not be its host's.
  const claims = Object.entries(signaturesSchema.parse(json.signatures))
    .flatMap(([signer, byKey]) => Object.keys(byKey).map((id) => ({ signer, id })))
    .filter(({ id }) => KEY_ID.test(id))
    .slice(0, MAX_SIGNATURES);

  for (const { signer, id } of claims) {
    const reply = await outbound(server, { path: `${V1}/pubkey/${id}`, deadlineMs: CALL_DEADLINE_MS });
    const publicKey = reply.kind === 'answered' ? reply.json.public_key : undefined;
    if (typeof publicKey === 'string' && verifyJson(json, signer, { id, publicKey })) return true;
  }
  return false;
}
