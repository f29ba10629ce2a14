import { signJson } from '../../matrix/signed-json.ts';
import type { Threepid } from '../../matrix/threepid.ts';
import type { UserId } from '../../matrix/user-id.ts';
import type { SigningKeys } from '../keys/signing-keys.ts';

const CLOCK_SKEW_MS = 60_000;
// A store may say something else at any time, so we vouch only for the present.
const VALIDITY_MS = 5 * 60_000;

/** Makes our signed statement that an address is this user's. */
export type SignAssociation = (threepid: Threepid, userId: UserId) => Promise<object>;

export function associationSigner(keys: SigningKeys, signer: string): SignAssociation {
  return async ({ medium, address }, mxid) => {
    const ts = Date.now();
    const association = {
      medium,
      address,
      mxid,
      ts,
      not_before: ts - CLOCK_SKEW_MS,
      not_after: ts + VALIDITY_MS,
    };
    return signJson(association, signer, await keys.current());
  };
}
