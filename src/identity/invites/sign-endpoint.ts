import { z } from 'zod';
import { MatrixError } from '../../matrix/errors.ts';
import { isSeed, signingKeyFromSeed, signJson } from '../../matrix/signed-json.ts';
import type { Access } from '../access/access.ts';
import { type Endpoint, post, V2 } from '../api/endpoint.ts';
import { opaqueId, readParams, userId } from '../api/params.ts';
import type { InviteTable } from './invite-table.ts';

const signBody = z.object({
  mxid: userId,
  token: opaqueId,
  private_key: z.string().refine(isSeed, 'must be an Ed25519 key in base64'),
});

/** Signs with the caller's own key, never with ours: everyone in the room can read an invite's token. */
export function signEndpoint(access: Access, invites: InviteTable, signer: string): Endpoint {
  return post(`${V2}/sign-ed25519`, async (context) => {
    await access.user(context);
    const { mxid, token, private_key } = await readParams(context, signBody);
    const invite = await invites.find({ token });
    if (!invite) throw new MatrixError(404, 'M_UNRECOGNIZED', 'No invite has that token');
    return signJson(
      { mxid, sender: invite.sender, token },
      signer,
      signingKeyFromSeed('ed25519:0', private_key),
    );
  });
}
