import type { StoreReason } from '../../refusal.ts';
import { childrenOf } from './ber.ts';
import type { Reply } from './replies.ts';

/** @see https://datatracker.ietf.org/doc/html/draft-behera-ldap-password-policy */
export const PASSWORD_POLICY = '1.3.6.1.4.1.42.2.27.8.5.1';
// 389 Directory Server and its relatives send this one unasked.
const PASSWORD_EXPIRED = '2.16.840.1.113730.3.4.4';
const [WARNING, GRACE_LOGINS, ERROR] = [0xa0, 0x81, 0x81];

const EXPIRED = 'has a password that has expired';
const MUST_CHANGE = 'must change its password first';
const LOCKED = 'is locked';
const MISSING = 'does not exist';
const DISABLED = 'is disabled';
const ENDED = 'has expired';

const REASONS = new Map<string, StoreReason>([
  [EXPIRED, 'password-expired'],
  [MUST_CHANGE, 'password-expired'],
  [LOCKED, 'locked'],
  [MISSING, 'unknown'],
  [DISABLED, 'disabled'],
  [ENDED, 'disabled'],
]);

const POLICY_ERRORS = [EXPIRED, LOCKED, MUST_CHANGE];

// Active Directory answers every refusal with result 49, and puts the cause in its text: `data 532`.
const SUB_CODES = new Map([
  ['525', MISSING],
  ['530', 'may not log in at this time of day'],
  ['531', 'may not log in from this computer'],
  ['532', EXPIRED],
  ['533', DISABLED],
  ['534', 'may not log in over the network'],
  ['568', 'is in too many groups'],
  ['701', ENDED],
  ['773', MUST_CHANGE],
  ['775', LOCKED],
]);

/** What the reply to a bind says against the account, even if the bind succeeded. */
export interface Objection {
  /** Follows "the account". */
  readonly clause: string;
  readonly reason: StoreReason;
}

export function objectionIn({ controls, diagnosis }: Reply): Objection | undefined {
  const subCode = /\bdata ([\da-f]+)\b/.exec(diagnosis)?.[1] ?? '';
  const cause = SUB_CODES.get(subCode) ?? policyCauseIn(controls);
  if (!cause) return undefined;
  return {
    clause: SUB_CODES.has(subCode) ? `${cause} (data ${subCode})` : cause,
    reason: REASONS.get(cause) ?? 'restricted',
  };
}

function policyCauseIn(controls: Reply['controls']): string | undefined {
  const policy = controls.get(PASSWORD_POLICY);
  const [answer] = policy ? childrenOf(policy) : [];
  const parts = answer ? childrenOf(answer) : [];
  const error = parts.find(({ tag }) => tag === ERROR)?.content[0];
  if (error !== undefined) return POLICY_ERRORS[error];

  // The server's own policy allows these logins with an expired password.
  const isGrace = parts.some((part) => part.tag === WARNING && childrenOf(part)[0]?.tag === GRACE_LOGINS);
  return controls.has(PASSWORD_EXPIRED) && !isGrace ? EXPIRED : undefined;
}
