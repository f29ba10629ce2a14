import type { LeaverStep } from '../accounts/leaver-steps.ts';
import { callService } from '../http/call-service.ts';
import { localpartOf } from '../matrix/user-id.ts';
import type { Logger } from '../observability/logger.ts';
import { randomToken } from '../state/secrets.ts';
import type { ProviderKeys } from './keys.ts';

const LOGOUT_EVENT = 'http://schemas.openid.net/event/backchannel-logout';
const TOKEN_SECONDS = 120;

export interface LogoutOptions {
  issuer: string;
  clientId: string;
  uri: string;
  keys: ProviderKeys;
  log: Logger;
}

/**
 * Tells a client to end every session of a leaver.
 * @see https://openid.net/specs/openid-connect-backchannel-1_0.html
 */
export function logoutStep({ issuer, clientId, uri, keys, log }: LogoutOptions): LeaverStep {
  return {
    id: `logout ${clientId}`,
    description: `log someone who has left out of the client "${clientId}"`,
    async apply(userId) {
      const now = Math.floor(Date.now() / 1000);
      const logout_token = await keys.signJwt('logout+jwt', {
        iss: issuer,
        aud: clientId,
        sub: localpartOf(userId),
        iat: now,
        exp: now + TOKEN_SECONDS,
        jti: randomToken(16),
        events: { [LOGOUT_EVENT]: {} },
      });
      const { status } = await callService(uri, {
        method: 'POST',
        body: new URLSearchParams({ logout_token }),
      });
      if (status !== 200 && status !== 204)
        throw new Error(`${uri} answered ${status}. See the client's log.`);
      log.info(
        { userId },
        `Ended the sessions of ${userId} at the client "${clientId}", because the person has left.`,
      );
    },
  };
}
